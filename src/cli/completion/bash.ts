import { type CommandOutline, commandName, flagSpellings, type ValueKind, withSubcommands } from './outline.js';

function offer(value: ValueKind): string {
  switch (value.kind) {
    case 'file':
      return '_foca_paths -f';
    case 'folder':
      return '_foca_paths -d';
    case 'choice':
      return `_foca_words '${value.choices.join(' ')}'`;
    case 'other':
      return ':';
  }
}

function commandCase({ path, flags, operands, subcommands }: CommandOutline): string {
  const valueCases = flags.flatMap((flag) =>
    flag.value ? `        ${flagSpellings(flag).join('|')}) ${offer(flag.value)}; return ;;\n` : [],
  );
  const firstWord: ValueKind =
    subcommands.length > 0
      ? { kind: 'choice', choices: subcommands.map(commandName) }
      : (operands[0] ?? { kind: 'other' });
  return `    '${path.join(' ')}')
      case $previous in
${valueCases.join('')}      esac
      if [[ $current == -* ]]; then _foca_words '${flags.flatMap(flagSpellings).join(' ')}'; else ${offer(firstWord)}; fi ;;
`;
}

export function bashCompletion(programs: readonly CommandOutline[]): string {
  const commands = programs.flatMap(withSubcommands);
  const subcommandPaths = commands.filter(({ path }) => path.length > 1).map(({ path }) => `'${path.join(' ')}'`);
  return `# bash completion for ${programs.map(commandName).join(', ')}

_foca_words() {
  COMPREPLY=($(compgen -W "$1" -- "$current"))
}

_foca_paths() {
  local path
  compopt -o filenames 2>/dev/null
  while IFS= read -r path; do COMPREPLY+=("$path"); done < <(compgen "$1" -- "$current")
}

_foca() {
  local command=\${COMP_WORDS[0]##*/} current=\${COMP_WORDS[COMP_CWORD]} previous=\${COMP_WORDS[COMP_CWORD-1]} word
  COMPREPLY=()
  # bash splits --flag=value into three words.
  if [[ $current == = ]]; then current=; elif [[ $previous == = ]]; then previous=\${COMP_WORDS[COMP_CWORD-2]}; fi
  for word in "\${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
    case "$command $word" in
      ${subcommandPaths.join('|')}) command="$command $word" ;;
    esac
  done
  case $command in
${commands.map(commandCase).join('')}  esac
}

complete -F _foca ${programs.map(commandName).join(' ')}
`;
}

import { quoteWord } from '../../shared/text/words.js';
import {
  type CommandOutline,
  commandName,
  type FlagOutline,
  flagSpellings,
  type ValueKind,
  withSubcommands,
} from './outline.js';

function functionName({ path }: CommandOutline): string {
  return `_foca_complete_${path.join('_').replaceAll('-', '_')}`;
}

/** Escapes the characters that separate the fields of a specification for `_arguments`. */
function escapeSpec(text: string): string {
  return text.replace(/[\\[\]:]/g, '\\$&');
}

function action(value: ValueKind): string {
  switch (value.kind) {
    case 'file':
      return '_files';
    case 'folder':
      return '_files -/';
    case 'choice':
      return `(${value.choices.join(' ')})`;
    case 'other':
      return ' ';
  }
}

/** The star lets a flag be offered again, since many may be repeated. */
function flagSpecs(flag: FlagOutline): string[] {
  const { value, summary } = flag;
  return flagSpellings(flag).map((spelling) => {
    if (!value) return `${spelling}[${escapeSpec(summary)}]`;
    const joiner = spelling.startsWith('--') ? '=' : '+';
    return `*${spelling}${joiner}[${escapeSpec(summary)}]:${escapeSpec(value.name)}:${action(value)}`;
  });
}

function dispatchToSubcommands(subcommands: readonly CommandOutline[]): string {
  const choices = subcommands.map((command) => quoteWord(`${commandName(command)}:${command.summary}`));
  const cases = subcommands.map((command) => `        ${commandName(command)}) ${functionName(command)} ;;\n`);
  return `  case $state in
    name)
      local -a names=(${choices.join(' ')})
      _describe command names ;;
    rest)
      case $words[1] in
${cases.join('')}      esac ;;
  esac
`;
}

function commandFunction(command: CommandOutline): string {
  const { flags, operands, subcommands } = command;
  const hasSubcommands = subcommands.length > 0;
  const wordSpecs = hasSubcommands
    ? ['1: :->name', '*:: :->rest']
    : operands.slice(0, 1).map((operand) => `*:${escapeSpec(operand.name)}:${action(operand)}`);
  const specs = [...flags.flatMap(flagSpecs), ...wordSpecs].map(quoteWord);
  return `${functionName(command)}() {
  local context state state_descr line
  local -A opt_args
  _arguments \\
    ${specs.join(' \\\n    ')}
${hasSubcommands ? dispatchToSubcommands(subcommands) : ''}}
`;
}

export function zshCompletion(programs: readonly CommandOutline[]): string {
  const names = programs.map(commandName).join(' ');
  return `#compdef ${names}

${programs.flatMap(withSubcommands).map(commandFunction).join('\n')}
_foca() {
  case $service in
${programs.map((program) => `    ${commandName(program)}) ${functionName(program)} ;;\n`).join('')}  esac
}

# This file works from a folder in $fpath, and when it is sourced.
if [[ $funcstack[1] == _foca ]]; then _foca "$@"; else compdef _foca ${names}; fi
`;
}

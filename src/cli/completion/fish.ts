import { type CommandOutline, commandName, type FlagOutline, type ValueKind, withSubcommands } from './outline.js';

function quote(text: string): string {
  return `'${text.replace(/['\\]/g, '\\$&')}'`;
}

function offer(value: ValueKind): string[] {
  switch (value.kind) {
    case 'file':
      return ['-F'];
    case 'folder':
      return ['-f', '-a', quote('(__fish_complete_directories)')];
    case 'choice':
      return ['-f', '-a', quote(value.choices.join(' '))];
    case 'other':
      return ['-f'];
  }
}

function flagWords({ short, long, value, summary }: FlagOutline): string[] {
  return [
    ...(short === undefined ? [] : ['-s', short.slice(1)]),
    ...['-l', long.slice(2)],
    ...(value ? ['-r', ...offer(value)] : []),
    ...['-d', quote(summary)],
  ];
}

/** The condition is true when the words typed so far name this command, and none of its subcommands. */
function conditionWords({ path, subcommands }: CommandOutline): string[] {
  const tests = path.slice(1).map((name) => `__fish_seen_subcommand_from ${name}`);
  if (subcommands.length > 0) tests.push(`not __fish_seen_subcommand_from ${subcommands.map(commandName).join(' ')}`);
  // "init" is a command of both "foca" and "foca ca".
  if (path.length === 2) tests.push(`test (commandline -opc)[2] = ${commandName({ path })}`);
  return tests.length === 0 ? [] : ['-n', quote(tests.join('; and '))];
}

function commandLines(command: CommandOutline): string[] {
  const { path, flags, operands, subcommands } = command;
  const rules = [
    offer(operands[0] ?? { kind: 'other' }),
    ...subcommands.map((subcommand) => ['-a', commandName(subcommand), '-d', quote(subcommand.summary)]),
    ...flags.map(flagWords),
  ];
  return rules.map((rule) => `${['complete', '-c', path[0], ...conditionWords(command), ...rule].join(' ')}\n`);
}

export function fishCompletion(programs: readonly CommandOutline[]): string {
  const lines = programs.flatMap(withSubcommands).flatMap(commandLines);
  return `# fish completion for ${programs.map(commandName).join(', ')}\n${lines.join('')}`;
}

// What `--commands` shows.
import { type CommandGroup, type CommandInfo, foldHosts, type HostCommands, type ParamInfo } from '../index.js';
import { quoteWord } from '../protocol/words.js';
import { snakeCaseKeys } from './json.js';
import { type Row, table } from './table.js';

function oneLine(text: string | undefined): string {
  return (text ?? '').replace(/\s+/g, ' ').trim();
}

function usageOf({ name, params, args, maxStdin }: CommandInfo): string {
  const inputs = params.map((param) => (param.required ? `${param.name}=` : `[${param.name}=]`));
  return [name, ...inputs, ...(args ? ['[ARGS]'] : []), ...(maxStdin > 0 ? ['[STDIN]'] : [])].join(' ');
}

function acceptedBy({ type, choices, min, max, under, pattern }: ParamInfo): string {
  if (choices) return choices.map((choice) => quoteWord(String(choice))).join(' | ');
  if (type === 'boolean') return 'true | false';
  if (type === 'integer') {
    return ['a whole number', min !== undefined && `from ${min}`, max !== undefined && `up to ${max}`]
      .filter(Boolean)
      .join(' ');
  }
  const kind = type === 'path' ? `a path under ${under}` : 'text';
  return pattern === undefined ? kind : `${kind} that matches ${pattern}`;
}

function paramRow(param: ParamInfo): Row {
  const defaults = param.default === undefined ? [] : [param.default].flat();
  const notes = [
    acceptedBy(param),
    param.multiple && 'may repeat',
    param.secret && 'secret',
    defaults.length > 0 && `default ${defaults.map((value) => quoteWord(String(value))).join(' ')}`,
    oneLine(param.description),
  ];
  return [`  -p ${param.name}=`, notes.filter(Boolean).join('; ')];
}

function groupRows({ variants, missing }: CommandGroup): Row[] {
  const rows = variants.flatMap(({ command, hosts }): Row[] => [
    [usageOf(command), `${oneLine(command.description)}${command.readOnly ? ' (read-only)' : ''}`.trim()],
    ...command.params.map(paramRow),
    ...(variants.length > 1 ? [['  as on', foldHosts(hosts)]] : []),
  ]);
  return missing.length > 0 ? [...rows, ['  not on', foldHosts(missing)]] : rows;
}

export function commandLines(groups: readonly CommandGroup[]): string[] {
  return table(groups.flatMap(groupRows));
}

/** In the shape of the daemon's own `/-/commands`. */
function commandJson({ params, maxStdin, args, description, ...rest }: CommandInfo): object {
  return {
    ...snakeCaseKeys(rest),
    description: description ?? null,
    args: args ?? false,
    params: Object.fromEntries(params.map(({ name, ...rules }) => [name, snakeCaseKeys(rules)])),
    stdin: maxStdin || false,
  };
}

export function commandsJson({ host, ok, outcome, message, commands }: HostCommands): object {
  return { host, ok, outcome, message, commands: commands?.map(commandJson) };
}

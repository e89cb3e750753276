// What `--commands` shows.
import { type CommandGroup, type CommandInfo, foldHosts, type HostCommands, type ParamInfo } from '../../../index.js';
import { formatSize } from '../../../shared/text/units.js';
import { quoteWord } from '../../../shared/text/words.js';
import { snakeCaseKeys } from './json.js';
import { formatTable, type Row } from './table.js';

/** Matches up to 64 characters that end at a space, or one longer word. */
const WRAPPED_LINE = /\S.{0,63}(?= |$)|\S+/gs;

function oneLine(text: string | undefined): string {
  return (text ?? '').replace(/\s+/g, ' ').trim();
}

function formatUsage({ name, params, args, maxStdin }: CommandInfo): string {
  const inputs = params.map((param) => (param.required ? `${param.name}=` : `[${param.name}=]`));
  return [name, ...inputs, ...(args ? ['[ARGS]'] : []), ...(maxStdin > 0 ? ['[STDIN]'] : [])].join(' ');
}

function formatDescription({ description, readOnly, restarts }: CommandInfo): string {
  const parts = [oneLine(description), readOnly && '(read-only)', restarts && `(restarts the ${restarts})`];
  return parts.filter(Boolean).join(' ');
}

function describeAcceptedValues({ type, choices, min, max, under, pattern }: ParamInfo): string {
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

/** Long text continues in further rows, so that it stays in its column. */
function wrappedRows(label: string, text: string): Row[] {
  const lines = text.match(WRAPPED_LINE) ?? [''];
  return lines.map((line, index) => [index === 0 ? label : '', line]);
}

function paramRows(param: ParamInfo): Row[] {
  const defaults = param.default === undefined ? [] : [param.default].flat();
  const notes = [
    oneLine(param.description),
    describeAcceptedValues(param),
    param.multiple && 'may repeat',
    param.secret && 'secret',
    defaults.length > 0 && `default ${defaults.map((value) => quoteWord(String(value))).join(' ')}`,
  ];
  return wrappedRows(`  -p ${param.name}=`, notes.filter(Boolean).join('; '));
}

/** The rules that the usual rows leave out. They are shown only where hosts differ in them. */
function detailedRules({ timeoutSeconds, maxStdin, methods, stream, args, params }: CommandInfo): string[] {
  const rules = [
    timeoutSeconds !== undefined && `timeout ${timeoutSeconds} s`,
    maxStdin > 0 && `input up to ${formatSize(maxStdin)}`,
    methods.join(' or '),
    stream && 'streams',
    args?.max !== undefined && `up to ${args.max} arguments`,
    args?.pattern !== undefined && `arguments match ${args.pattern}`,
    ...params.flatMap(({ name, maxLength, maxValues }) => [
      maxLength !== undefined && `${name} up to ${maxLength} long`,
      maxValues !== undefined && `${name} up to ${maxValues} times`,
    ]),
  ];
  return rules.filter((rule) => rule !== false);
}

function groupRows({ variants, missing }: CommandGroup): Row[] {
  const rulesByVariant = variants.map(({ command }) => detailedRules(command));
  const differs = (rule: string): boolean => rulesByVariant.some((rules) => !rules.includes(rule));
  const rows = variants.flatMap(({ command, hosts }): Row[] => {
    const ownRules = detailedRules(command).filter(differs);
    return [
      ...wrappedRows(formatUsage(command), formatDescription(command)),
      ...command.params.flatMap(paramRows),
      ...(ownRules.length > 0 ? wrappedRows('  with', ownRules.join('; ')) : []),
      ...(variants.length > 1 ? [['  as on', foldHosts(hosts)]] : []),
    ];
  });
  return missing.length > 0 ? [...rows, ['  not on', foldHosts(missing)]] : rows;
}

export function commandLines(groups: readonly CommandGroup[]): string[] {
  return formatTable(groups.flatMap(groupRows));
}

/** The JSON has the shape of the daemon's own `/-/commands`. */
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

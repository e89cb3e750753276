import { basename } from 'node:path';
import { isRequired, lowestAllowed, type Param, type ParamValue } from '../../shared/protocol/params.js';
import { MEDIA } from '../../shared/protocol/wire.js';
import { printable } from '../../shared/text/printable.js';
import type { Command } from '../command/command.js';
import { pageReply, type Reply } from '../reply/reply.js';
import { type AdmittedCall, allowedCommands } from '../request/admit.js';

function typed(param: Param, value: string): string | number | boolean {
  if (param.type === 'integer') return Number(value);
  return param.type === 'boolean' ? value === 'true' : value;
}

function typedValue(param: Param, value: ParamValue): unknown {
  return typeof value === 'string' ? typed(param, value) : value.map((each) => typed(param, each));
}

/** A parameter's rules as callers may see them. Those of a secret could give it away. */
export function describeParam(param: Param) {
  const open = param.secret ? undefined : param;
  const isText = param.type === 'string' || param.type === 'path';
  return {
    type: param.type,
    description: param.description,
    required: isRequired(param),
    optional: param.optional,
    multiple: param.maxValues !== undefined,
    max_values: param.maxValues,
    secret: param.secret,
    allow_dash: param.allowDash,
    default: open?.default === undefined ? undefined : typedValue(param, open.default),
    choices: open?.choices?.map((choice) => typed(param, choice)),
    pattern: open?.pattern?.source,
    under: param.under,
    min: param.type === 'integer' ? lowestAllowed(param) : undefined,
    max: param.max,
    max_length: isText ? param.maxLength : undefined,
  };
}

/** The name of the shell that runs its `cmd`, if that is a script. */
export function shellName({ template: { script } }: Command): string | undefined {
  return script && basename(script.shell.program);
}

function describe(command: Command): object {
  return {
    name: command.name,
    description: command.description ?? null,
    read_only: command.readOnly,
    restarts: command.restarts ?? null,
    methods: command.methods,
    args: command.args ? { max: command.args.max, pattern: command.args.pattern?.source } : false,
    params: Object.fromEntries([...command.params].map(([name, param]) => [name, describeParam(param)])),
    stdin: command.maxStdin || false,
    stream: command.stream,
    shell: shellName(command) ?? null,
    keep: command.keep,
    timeout_seconds: command.timeoutMs / 1000,
  };
}

/** Choices that would take more characters than this are cut short. The first is always shown. */
const MAX_CHOICES_WIDTH = 32;

/** Such as `nginx|haproxy`, or `a|b|(7 more)`. Those of a secret could give it away. */
function choicesOf({ choices, secret }: Param): string {
  if (secret || !choices) return '';
  const shown: string[] = [];
  for (const choice of choices) {
    const isPlain = /^[^\s|"()[\]]+$/.test(choice);
    const word = isPlain ? choice : JSON.stringify(choice);
    const fits = [...shown, word].join('|').length <= MAX_CHOICES_WIDTH;
    if (shown.length > 0 && !fits) break;
    shown.push(word);
  }
  if (shown.length < choices.length) shown.push(`(${choices.length - shown.length} more)`);
  return shown.join('|');
}

function usageOf(param: Param): string {
  const repeats = param.maxValues === undefined ? '' : '...';
  const usage = `${param.name}=${choicesOf(param)}${repeats}`;
  return isRequired(param) ? usage : `[${usage}]`;
}

/** One line a command: how to call it, then what it does. */
export function commandTable(commands: Iterable<Command>): string {
  const rows = [...commands].map(({ name, params, args, readOnly, restarts, description = '' }) => {
    const inputs = [...params.values()].map(usageOf);
    const notes = `${readOnly ? ' (read-only)' : ''}${restarts ? ` (restarts the ${restarts})` : ''}`;
    return {
      usage: [name, ...inputs, ...(args ? ['[ARGS]'] : [])].join(' '),
      description: `${description}${notes}`.replace(/\s+/g, ' ').trim(),
    };
  });
  const width = Math.min(
    40,
    rows.reduce((widest, { usage }) => Math.max(widest, usage.length), 0),
  );
  return rows
    .map(({ usage, description }) => `${printable(`${usage.padEnd(width)}  ${description}`).trimEnd()}\n`)
    .join('');
}

export function listAsJson(admitted: AdmittedCall): Reply {
  return pageReply(`${JSON.stringify({ commands: allowedCommands(admitted).map(describe) })}\n`, MEDIA.json);
}

export function list(admitted: AdmittedCall): Reply {
  return admitted.call.format === 'json' ? listAsJson(admitted) : pageReply(commandTable(allowedCommands(admitted)));
}

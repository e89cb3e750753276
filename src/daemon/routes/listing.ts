// Lists the commands that a caller may run, as a table or as JSON.
import { basename } from 'node:path';
import { isRequired, lowestAllowed, type Param, type ParamValue } from '../../shared/protocol/params.js';
import { MEDIA } from '../../shared/protocol/wire.js';
import { printable } from '../../shared/text/printable.js';
import type { Command } from '../command/command.js';
import { pageReply, type Reply } from '../reply/reply.js';
import { type AdmittedCall, allowedCommands } from '../request/admit.js';

function toJsonScalar(param: Param, value: string): string | number | boolean {
  if (param.type === 'integer') return Number(value);
  return param.type === 'boolean' ? value === 'true' : value;
}

function toJsonValue(param: Param, value: ParamValue): unknown {
  return typeof value === 'string' ? toJsonScalar(param, value) : value.map((each) => toJsonScalar(param, each));
}

/**
 * Describes a parameter's rules for callers. A secret's default, choices and pattern are left out, as they could reveal
 * it.
 */
export function describeParam(param: Param) {
  const unlessSecret = param.secret ? undefined : param;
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
    default: unlessSecret?.default === undefined ? undefined : toJsonValue(param, unlessSecret.default),
    choices: unlessSecret?.choices?.map((choice) => toJsonScalar(param, choice)),
    pattern: unlessSecret?.pattern?.source,
    under: param.under,
    min: param.type === 'integer' ? lowestAllowed(param) : undefined,
    max: param.max,
    max_length: isText ? param.maxLength : undefined,
  };
}

/** The name of the shell that runs the command's `cmd`, if that is a script. */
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
/** A longer usage does not push the descriptions of the other commands to the right. */
const MAX_USAGE_WIDTH = 40;

/**
 * Formats the choices like `nginx|haproxy` or `a|b|(7 more)`. A secret's choices are left out, as they could reveal it.
 */
function formatChoices({ choices, secret }: Param): string {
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

function formatUsage(param: Param): string {
  const repeats = param.maxValues === undefined ? '' : '...';
  const usage = `${param.name}=${formatChoices(param)}${repeats}`;
  return isRequired(param) ? usage : `[${usage}]`;
}

/** Formats one line for each command: how to call it, then what it does. */
export function commandTable(commands: Iterable<Command>): string {
  const rows = [...commands].map(({ name, params, args, readOnly, restarts, description = '' }) => {
    const inputs = [...params.values()].map(formatUsage);
    const notes = `${readOnly ? ' (read-only)' : ''}${restarts ? ` (restarts the ${restarts})` : ''}`;
    return {
      usage: [name, ...inputs, ...(args ? ['[ARGS]'] : [])].join(' '),
      description: `${description}${notes}`.replace(/\s+/g, ' ').trim(),
    };
  });
  const widest = rows.reduce((most, { usage }) => Math.max(most, usage.length), 0);
  const width = Math.min(MAX_USAGE_WIDTH, widest);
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

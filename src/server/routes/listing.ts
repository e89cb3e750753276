import type { Command } from '../../command/command.js';
import { lowestOf, type Param } from '../../command/params.js';
import { MEDIA } from '../../protocol/wire.js';
import { printable } from '../../text/printable.js';
import { pageReply, type Reply } from '../reply/reply.js';
import { commandsOf, type Visit } from './route.js';

function typed(param: Param, value: string): string | number | boolean {
  if (param.type === 'integer') return Number(value);
  return param.type === 'boolean' ? value === 'true' : value;
}

/** A parameter's rules as callers may see them. Those of a secret could give it away. */
export function describeParam(param: Param) {
  const open = param.secret ? undefined : param;
  const isText = param.type === 'string' || param.type === 'path';
  return {
    type: param.type,
    description: param.description,
    required: param.default === undefined,
    secret: param.secret,
    default: open?.default === undefined ? undefined : typed(param, open.default),
    choices: open?.choices?.map((choice) => typed(param, choice)),
    pattern: open?.pattern?.source,
    under: param.under,
    min: param.type === 'integer' ? lowestOf(param) : undefined,
    max: param.max,
    max_length: isText ? param.maxLength : undefined,
  };
}

function describe(command: Command): object {
  return {
    name: command.name,
    description: command.description ?? null,
    methods: command.methods,
    args: command.args ? { max: command.args.max, pattern: command.args.pattern?.source } : false,
    params: Object.fromEntries([...command.params].map(([name, param]) => [name, describeParam(param)])),
    stdin: command.maxStdin || false,
    stream: command.stream,
    timeout_seconds: command.timeoutMs / 1000,
  };
}

/** One line a command: how to call it, then what it does. */
export function commandTable(commands: Iterable<Command>): string {
  const rows = [...commands].map(({ name, params, args, description = '' }) => {
    const inputs = [...params.values()].map((param) =>
      param.default === undefined ? `${param.name}=` : `[${param.name}=]`,
    );
    return {
      usage: [name, ...inputs, ...(args ? ['[ARGS]'] : [])].join(' '),
      description: description.replace(/\s+/g, ' '),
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

export function listAsJson(visit: Visit): Reply {
  return pageReply(`${JSON.stringify({ commands: commandsOf(visit).map(describe) })}\n`, MEDIA.json);
}

export function list(visit: Visit): Reply {
  return visit.call.format === 'json' ? listAsJson(visit) : pageReply(commandTable(commandsOf(visit)));
}

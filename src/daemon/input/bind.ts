import { bindArgs, type SentArgs } from '../../shared/protocol/free-args.js';
import { Refusal } from '../../shared/protocol/outcome.js';
import { bindParams, hasSecret, type SentParam } from '../../shared/protocol/params.js';
import { HEADER, REQUIRE } from '../../shared/protocol/wire.js';
import { KIB } from '../../shared/text/units.js';
import type { Command, Invocation } from '../command/command.js';
import type { Call } from '../request/call.js';
import { parseForm, textOfBytes } from './form.js';
import { parseJsonInput } from './json.js';
import { resolveUnder } from './paths.js';

export const MAX_INPUT_BYTES = 128 * KIB;
const LEGACY_ARGS = HEADER.legacyArgs.toLowerCase();

/** What a body is to this command, and how large it may be. */
export function bodyRole(call: Call, command: Command): { role: 'stdin' | 'json' | 'form'; limit: number } {
  if (call.method !== 'POST') throw new Refusal('bad_request', 'Only a POST may have a body');
  if ((call.header('content-encoding') ?? 'identity') !== 'identity') {
    throw new Refusal('bad_request', 'A body with a Content-Encoding is not understood; send it as it is');
  }
  const type = call.header('content-type') ?? '';
  if (/^multipart\/form-data\b/i.test(type)) {
    const fix =
      command.maxStdin > 0
        ? 'send the file itself, as curl --data-binary @FILE does'
        : 'send a plain form, as curl -d does';
    throw new Refusal('bad_request', `A multipart form, as curl -F sends, is not unpacked; ${fix}`);
  }
  const json = /^application\/json\s*(?:;|$)/i.test(type);
  const isMarkedAsInput = json && /;\s*profile="?foca\b/i.test(type);
  if (command.maxStdin > 0 && !isMarkedAsInput) return { role: 'stdin', limit: command.maxStdin };
  if (json) return { role: 'json', limit: MAX_INPUT_BYTES };
  if (/^application\/x-www-form-urlencoded\s*(?:;|$)/i.test(type)) return { role: 'form', limit: MAX_INPUT_BYTES };
  throw new Refusal('bad_request', `Command "${command.name}" takes no standard input; a body must be a form or JSON`);
}

export interface Body {
  readonly role: 'stdin' | 'json' | 'form';
  readonly blocks: readonly Buffer[];
}

function legacyArgs(call: Call): SentArgs[] {
  if (call.header(LEGACY_ARGS) === undefined) return [];
  return (call.incoming.headersDistinct[LEGACY_ARGS] ?? []).map((line) => ({ line: textOfBytes(line) }));
}

/** Gathers a call's input from wherever it was sent, and checks all of it in one way. */
export function bind(call: Call, command: Command, body: Body | undefined): Invocation {
  const args = legacyArgs(call);
  const params: SentParam[] = [];
  const form = body?.role === 'form' ? Buffer.concat(body.blocks).toString('latin1') : '';
  if (/^\s*\{/.test(form)) {
    throw new Refusal('bad_request', 'The body looks like JSON; send "Content-Type: application/json"');
  }
  const queryFields = parseForm(call.query).filter(([name]) => name !== '_format' && name !== REQUIRE.field);
  for (const [name, value] of [...queryFields, ...parseForm(form)]) {
    if (name === 'args') args.push({ line: value });
    else params.push([name, value]);
  }
  const hasJson = body?.role === 'json' && body.blocks.length > 0;
  const json = hasJson ? parseJsonInput(Buffer.concat(body.blocks), hasSecret(command.params)) : undefined;
  return {
    command,
    args: bindArgs(command, json ? args.concat(json.args) : args),
    params: bindParams(command.name, command.params, json ? params.concat(json.params) : params),
    stdin: body?.role === 'stdin' ? body.blocks : [],
  };
}

/** The invocation with each `path` parameter resolved and found to be inside its folder. */
export async function withPathsResolved(invocation: Invocation): Promise<Invocation> {
  const params = new Map(invocation.params);
  for (const param of invocation.command.params.values()) {
    const value = params.get(param.name);
    if (param.type !== 'path' || value === undefined) continue;
    const resolve = (path: string): Promise<string> => resolveUnder(param, path);
    params.set(param.name, await (typeof value === 'string' ? resolve(value) : Promise.all(value.map(resolve))));
  }
  return { ...invocation, params };
}

// Gathers a call's input from the places where HTTP can carry it, and hands all of it to the rules in input/bind.ts.
import type { SentArgs } from '../../shared/protocol/free-args.js';
import { Refusal } from '../../shared/protocol/outcome.js';
import { hasSecret, type SentParam } from '../../shared/protocol/params.js';
import { HEADER, REQUIRE } from '../../shared/protocol/wire.js';
import type { Command, Invocation } from '../command/command.js';
import { bind } from '../input/bind.js';
import { decodeUtf8, parseForm } from '../input/form.js';
import { parseJsonInput } from '../input/json.js';
import type { Call } from './call.js';
import type { Upload } from './upload.js';

const LEGACY_ARGS_HEADER = HEADER.legacyArgs.toLowerCase();

export function checkInput(call: Call, command: Command, upload: Upload | undefined): Invocation {
  const role = upload?.roleFor(command);
  const blocks = upload?.blocks ?? [];
  let args = legacyArgs(call);
  let params: SentParam[] = [];

  const form = role === 'form' ? Buffer.concat(blocks).toString('latin1') : '';
  if (/^\s*\{/.test(form)) {
    throw new Refusal('bad_request', 'The body looks like JSON; send "Content-Type: application/json"');
  }
  const queryFields = parseForm(call.query).filter(([name]) => name !== '_format' && name !== REQUIRE.field);
  for (const [name, value] of [...queryFields, ...parseForm(form)]) {
    if (name === 'args') args.push({ line: value });
    else params.push([name, value]);
  }

  if (role === 'json' && blocks.length > 0) {
    const json = parseJsonInput(Buffer.concat(blocks), hasSecret(command.params));
    args = args.concat(json.args);
    params = params.concat(json.params);
  }
  return bind(command, { args, params, stdin: role === 'stdin' ? blocks : [] });
}

function legacyArgs(call: Call): SentArgs[] {
  if (call.header(LEGACY_ARGS_HEADER) === undefined) return [];
  const lines = call.incoming.headersDistinct[LEGACY_ARGS_HEADER] ?? [];
  return lines.map((line) => ({ line: decodeUtf8(line) }));
}

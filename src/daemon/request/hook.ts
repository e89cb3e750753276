// Asks the `validateRequest` of a program that embeds the daemon, and keeps secrets out of what that function says.
import { Refusal } from '../../shared/protocol/outcome.js';
import { joinValueLines } from '../../shared/protocol/params.js';
import { reasonOf } from '../../shared/text/errors.js';
import type { Command } from '../command/command.js';
import type { Values } from '../command/values.js';
import { unescapeBytes } from '../input/form.js';
import { StallTimer } from '../limits/stall-timer.js';
import type { Hook, RequestContext, Verdict } from '../validate-request.js';
import type { AdmittedCall } from './admit.js';
import type { Call } from './call.js';
import { MAX_INPUT_BYTES } from './upload.js';

const HOOK_TIMEOUT_MS = 5000;

/** Returns only if the hook answers `true` in time. The hook gets copies, so it cannot change what was checked. */
export async function requireHookApproval(
  admitted: AdmittedCall,
  hook: Hook,
  command: string,
  values: Values,
  body: readonly Buffer[],
): Promise<void> {
  const { state, config, call } = admitted;
  // The hook has seen the token and the secret parameters, and what it says is logged.
  const secrets = secretValues(config.catalog.commands.get(command), values);
  const mask = (text: string): string => maskSecrets(text, secrets, call, body);
  let timer: StallTimer | undefined;
  let verdict: Verdict = false;
  try {
    const overdue = new Promise<never>((_, reject) => {
      timer = new StallTimer(HOOK_TIMEOUT_MS, () => reject(new Error(`no answer within ${HOOK_TIMEOUT_MS} ms`)));
    });
    const context = createContext(call, values);
    verdict = await Promise.race([hook(command, createFetchRequest(admitted, body), context), overdue]);
  } catch (error) {
    state.log.error({ request_id: call.id }, `validateRequest failed: ${mask(reasonOf(error))}`);
  } finally {
    timer?.stop();
  }
  if (verdict === true) return;
  const mayHaveMeantYes = verdict === undefined || (typeof verdict === 'object' && verdict?.valid);
  if (mayHaveMeantYes) state.log.warn('validateRequest must return true itself to allow a call');
  const message = typeof verdict === 'object' ? verdict?.message : undefined;
  throw new Refusal('forbidden', typeof message === 'string' ? mask(message) : 'Refused by validateRequest');
}

function createContext(call: Call, { args, params }: Values): RequestContext {
  const lists = [...params].flatMap(([name, value]) => (typeof value === 'string' ? [] : [[name, [...value]]]));
  return {
    caller: call.caller?.name ?? '',
    address: call.peer.address,
    args: [...args],
    params: Object.fromEntries([...params].map(([name, value]) => [name, joinValueLines(value)])),
    ...(lists.length > 0 && { paramLists: Object.fromEntries(lists) }),
  };
}

function createFetchRequest({ call, url }: AdmittedCall, body: readonly Buffer[]): Request {
  const headers = Object.entries(call.incoming.headersDistinct).flatMap(([name, values = []]) =>
    values.map((value): [string, string] => [name, value]),
  );
  return new Request(url, { method: call.method, headers, body: body.length > 0 ? Buffer.concat(body) : null });
}

/** A parameter that a reload has removed counts as secret, because nothing says any longer that it was not. */
function secretValues(command: Command | undefined, { params }: Values): string[] {
  return [...params].flatMap(([name, value]) => (command?.params.get(name)?.secret === false ? [] : value));
}

/** Replaces the call's token and its secret values with `***`, in every spelling that the hook may have used. */
function maskSecrets(text: string, secretParams: readonly string[], call: Call, body: readonly Buffer[]): string {
  const token = call.header('authorization')?.split(' ').at(-1) ?? '';
  const secrets = [token, ...secretParams];
  const isForm = /^application\/x-www-form-urlencoded/i.test(call.header('content-type') ?? '');
  const form = isForm && secretParams.length > 0 ? Buffer.concat(body).toString('latin1', 0, MAX_INPUT_BYTES) : '';
  const spellings = [
    ...secrets.flatMap(commonSpellings),
    ...spellingsAsSent(secrets, call.query),
    ...spellingsAsSent(secrets, form),
  ];
  // A short secret inside a long one would otherwise leave the rest of the long one readable.
  const longestFirst = spellings.filter((spelling) => spelling !== '').sort((a, b) => b.length - a.length);
  return longestFirst.reduce((masked, spelling) => masked.replaceAll(spelling, '***'), text);
}

/** A secret as it is, and as code would encode it for a URL, a form or JSON. */
function commonSpellings(secret: string): string[] {
  const formEncoded = new URLSearchParams({ '': secret }).toString().slice(1);
  return [secret, encodeURIComponent(secret), formEncoded, JSON.stringify(secret).slice(1, -1)];
}

/** The secrets as the caller happened to encode them in a query or form. */
function spellingsAsSent(secrets: readonly string[], form: string): string[] {
  const secretBytes = new Set(secrets.map((secret) => Buffer.from(secret).toString('latin1')));
  const values = form.split('&').map((field) => field.slice(field.indexOf('=') + 1));
  return values.filter((value) => secretBytes.has(unescapeBytes(value)));
}

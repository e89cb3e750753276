import { Refusal } from '../../shared/protocol/outcome.js';
import { joinValueLines } from '../../shared/protocol/params.js';
import { reasonOf } from '../../shared/text/errors.js';
import type { Values } from '../command/values.js';
import { MAX_INPUT_BYTES } from '../input/bind.js';
import { StallTimer } from '../limits/stall-timer.js';
import type { Log } from '../observe/log.js';
import type { Hook, RequestContext, Verdict } from '../validate-request.js';
import type { Call } from './call.js';
import { scrub } from './scrub.js';

const HOOK_TIMEOUT_MS = 5000;

export interface HookInput extends Values {
  readonly command: string;
  readonly url: string;
  readonly body: readonly Buffer[];
}

/** Masks the token and secret parameters in a hook's message. The hook saw them, and its message is logged. */
function scrubbed(text: string, call: Call, { body }: HookInput, secrets: readonly string[]): string {
  const token = call.header('authorization')?.split(' ').at(-1) ?? '';
  const isForm = /^application\/x-www-form-urlencoded/i.test(call.header('content-type') ?? '');
  const form = isForm && secrets.length > 0 ? Buffer.concat(body).toString('latin1', 0, MAX_INPUT_BYTES) : '';
  return scrub(text, [token, ...secrets], [call.query, form]);
}

function contextOf(call: Call, { args, params }: HookInput): RequestContext {
  const lists = [...params].flatMap(([name, value]) => (typeof value === 'string' ? [] : [[name, [...value]]]));
  return {
    caller: call.caller?.name ?? '',
    address: call.peer.address,
    args: [...args],
    params: Object.fromEntries([...params].map(([name, value]) => [name, joinValueLines(value)])),
    ...(lists.length > 0 && { paramLists: Object.fromEntries(lists) }),
  };
}

function fetchRequest({ incoming, method }: Call, { url, body }: HookInput): Request {
  const headers = Object.entries(incoming.headersDistinct).flatMap(([name, values = []]) =>
    values.map((value): [string, string] => [name, value]),
  );
  return new Request(url, { method, headers, body: body.length > 0 ? Buffer.concat(body) : null });
}

/** Returns only when the hook says `true` in time. It gets copies, so it cannot change what was checked. */
export async function requireHookApproval(
  hook: Hook,
  call: Call,
  input: HookInput,
  secrets: readonly string[],
  log: Log,
): Promise<void> {
  let timer: StallTimer | undefined;
  let verdict: Verdict = false;
  try {
    const overdue = new Promise<never>((_, reject) => {
      timer = new StallTimer(HOOK_TIMEOUT_MS, () => reject(new Error(`no answer within ${HOOK_TIMEOUT_MS} ms`)));
    });
    const context = contextOf(call, input);
    verdict = await Promise.race([hook(input.command, fetchRequest(call, input), context), overdue]);
  } catch (error) {
    log.error({ request_id: call.id }, `validateRequest failed: ${scrubbed(reasonOf(error), call, input, secrets)}`);
  } finally {
    timer?.stop();
  }
  if (verdict === true) return;
  const mayHaveMeantYes = verdict === undefined || (typeof verdict === 'object' && verdict?.valid);
  if (mayHaveMeantYes) log.warn('validateRequest must return true itself to allow a call');
  const message = typeof verdict === 'object' ? verdict?.message : undefined;
  throw new Refusal(
    'forbidden',
    typeof message === 'string' ? scrubbed(message, call, input, secrets) : 'Refused by validateRequest',
  );
}

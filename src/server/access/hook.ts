import type { Values } from '../../command/template.js';
import { Refusal } from '../../protocol/outcome.js';
import { reasonOf } from '../../text/errors.js';
import type { Call } from '../call.js';
import type { Log } from '../observe/log.js';
import type { Hook, Verdict } from '../options.js';

const HOOK_TIMEOUT_MS = 5000;

export interface Question extends Values {
  readonly command: string;
  readonly url: string;
  readonly body: readonly Buffer[];
}

/** A hook's words go to the log and the audit log. It saw the token and the secrets, and may repeat them. */
function scrubbed(text: string, call: Call, secrets: readonly string[]): string {
  const token = call.header('authorization')?.split(' ').at(-1) ?? '';
  const forms = [token, ...secrets].flatMap((secret) => (secret ? [secret, encodeURIComponent(secret)] : []));
  return forms.reduce((rest, secret) => rest.replaceAll(secret, '***'), text);
}

function fetchRequest({ incoming, method }: Call, { url, body }: Question): Request {
  const headers = Object.entries(incoming.headersDistinct).flatMap(([name, values = []]) =>
    values.map((value) => [name, value]),
  );
  return new Request(url, { method, headers, body: body.length > 0 ? Buffer.concat(body) : null });
}

/** Returns only when the hook says `true` in time. It gets copies, so it cannot change what was checked. */
export async function consult(
  hook: Hook,
  call: Call,
  question: Question,
  secrets: readonly string[],
  log: Log,
): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  let verdict: Verdict = false;
  try {
    const overdue = new Promise<never>((_, reject) => {
      timer = setTimeout(() => reject(new Error(`no answer within ${HOOK_TIMEOUT_MS} ms`)), HOOK_TIMEOUT_MS);
    });
    const context = {
      caller: call.caller?.name ?? '',
      address: call.peer.address,
      args: [...question.args],
      params: Object.fromEntries(question.params),
    };
    verdict = await Promise.race([hook(question.command, fetchRequest(call, question), context), overdue]);
  } catch (error) {
    log.error({ request_id: call.id }, `validateRequest failed: ${scrubbed(reasonOf(error), call, secrets)}`);
  } finally {
    clearTimeout(timer);
  }
  if (verdict === true) return;
  if (verdict === undefined || (typeof verdict === 'object' && verdict?.valid))
    log.warn('validateRequest must return true itself to allow a call');
  const message = typeof verdict === 'object' ? verdict?.message : undefined;
  throw new Refusal(
    'forbidden',
    typeof message === 'string' ? scrubbed(message, call, secrets) : 'Refused by validateRequest',
  );
}

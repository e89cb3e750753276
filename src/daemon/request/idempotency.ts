// Decides whether a request with an idempotency key belongs to an earlier run, or may start a new one.
import { Refusal } from '../../shared/protocol/outcome.js';
import { HEADER } from '../../shared/protocol/wire.js';
import type { Invocation } from '../command/command.js';
import { digestBlocks, fingerprint, hashParts, publicFingerprint } from '../store/fingerprint.js';
import { type KeyedRun, wasRefused } from '../store/keyed-run.js';
import { requireValidMark } from '../store/marks.js';
import type { AdmittedCall } from './admit.js';
import type { Call } from './call.js';

const KEY_HEADER = HEADER.idempotencyKey.toLowerCase();
const LEGACY_ARGS_HEADER = HEADER.legacyArgs.toLowerCase();

export interface RunKey {
  readonly key: string;
  /** A mark. The run may start only if this daemon would remember any run that began after the mark was issued. */
  readonly since: string | undefined;
  /** The caller wants a 202 at once, and will ask for the result later. */
  readonly wantsAsync: boolean;
}

export interface KeyedRequest extends RunKey {
  /** The fingerprint of the request as it was sent. */
  readonly requestFingerprint: string;
  /** The run that an identical request with this key has started, if there is one. */
  readonly repeatedRun: KeyedRun | undefined;
}

/**
 * Reads `KEY` or `"KEY"` from the header, with an optional `; since=MARK` after it. An asynchronous call that sends no
 * key gets its request id as one.
 */
export function parseRunKey(call: Call): RunKey | undefined {
  const wantsAsync = call.prefers('respond-async');
  const header = call.header(KEY_HEADER);
  if (header === undefined) return wantsAsync ? { key: call.id, since: undefined, wantsAsync } : undefined;
  const [, written = '', since] = /^(.*?)(?:; since=(\S+))?$/.exec(header) ?? [];
  const key = written.replace(/^"(.*)"$/, '$1');
  if (/^(?!\.\.?$)[!-~]{1,200}$/.test(key)) return { key, since, wantsAsync };
  throw new Refusal('bad_request', 'An Idempotency-Key is 1 to 200 visible ASCII characters, and not "." or ".."');
}

/** Fingerprints a keyed request, and looks for the run that it repeats byte for byte. */
export function identifyKeyedRequest(
  { state, call, caller, name }: AdmittedCall,
  { key, since, wantsAsync }: RunKey,
  body: readonly Buffer[],
): KeyedRequest {
  const requestFingerprint = fingerprintRequest(call, name, body);
  const earlier = state.runs.find(caller.key, key);
  const isRepeat = earlier?.request === requestFingerprint && earlier.state.phase !== 'refused';
  return { key, since, wantsAsync, requestFingerprint, repeatedRun: isRepeat ? earlier : undefined };
}

/**
 * Returns the run that the key has for the same checked input, however that was spelled. Returns undefined if the key
 * may start a run. The store is asked anew, because another request may have used the key during the checks.
 */
export function findEarlierRun(
  { state, caller }: AdmittedCall,
  keyed: KeyedRequest,
  invocation: Invocation,
): KeyedRun | undefined {
  const earlier = state.runs.find(caller.key, keyed.key);
  if (earlier && !hasSameInput(earlier, keyed, invocation)) {
    throw new Refusal('bad_request', 'This Idempotency-Key was already used with another command or other input');
  }
  if (earlier && !wasRefused(earlier)) return earlier;
  if (keyed.since !== undefined) requireValidMark(state.runs.history, caller.key, keyed.since);
  return undefined;
}

/** For a call that asks about an existing run. It is not refused as `busy`, which a client reads as "never started". */
export function requireRoomForRunReply({ state, caller }: AdmittedCall): void {
  if (!state.replies.isFullFor(caller.key)) return;
  throw new Refusal('rate_limited', 'Too many replies are unread; try again later', { 'Retry-After': '1' });
}

function hasSameInput(earlier: KeyedRun, { requestFingerprint }: KeyedRequest, invocation: Invocation): boolean {
  // A damaged record cannot be compared, and its key must not start anything.
  const isDamaged = earlier.command === undefined;
  if (isDamaged || earlier.request === requestFingerprint) return true;
  return [fingerprint(invocation), publicFingerprint(invocation)].includes(earlier.fingerprint);
}

/** The result is equal for requests that send the same input in the same way. It depends on no definition or file. */
function fingerprintRequest(call: Call, command: string, body: readonly Buffer[]): string {
  const query = call.query.split('&').filter((field) => field !== '' && !field.startsWith('_format='));
  const bodyType = body.length > 0 ? call.header('content-type') : undefined;
  return hashParts([command, query, call.header(LEGACY_ARGS_HEADER), bodyType, digestBlocks(body)]);
}

// A mark names a moment in one run store's history, for one caller. A request that carries a mark may start only if the
// store would still remember every run that the caller has begun since then. That makes it safe to send a request
// again.
import { createHash } from 'node:crypto';
import { Refusal } from '../../shared/protocol/outcome.js';

/** Runs are numbered from 1 as they begin. */
export interface RunHistory {
  /** No other store has this id, and a store that is emptied gets a new one. */
  readonly id: string;
  readonly lastNumber: number;
  /** No run of this caller with a higher number has been forgotten. */
  highestForgottenNumber(caller: string): number;
}

/** Returns a short digest that is safe in a header or a file name, whatever the text holds. */
export function shortDigest(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 32);
}

export function issueMark({ id, lastNumber }: RunHistory, caller: string): string {
  return `${id}.${shortDigest(caller)}.${lastNumber}`;
}

function whyMarkFails(history: RunHistory, caller: string, mark: string): string | undefined {
  const [, id, callerDigest, number] = /^(\w+)\.(\w+)\.(\d{1,15})$/.exec(mark) ?? [];
  if (number === undefined) throw new Refusal('bad_request', '"since" is not a mark that a daemon gave');
  const isSameStore = id === history.id && Number(number) <= history.lastNumber;
  if (!isSameStore) return 'this daemon has lost its runs since then, or it is another daemon';
  if (callerDigest !== shortDigest(caller)) return 'another caller sent it';
  if (Number(number) < history.highestForgottenNumber(caller)) return 'this daemon has forgotten runs since then';
  return undefined;
}

export function requireValidMark(history: RunHistory, caller: string, mark: string): void {
  const reason = whyMarkFails(history, caller, mark);
  if (reason) throw new Refusal('precondition_failed', `It is not known whether this key has run: ${reason}`);
}

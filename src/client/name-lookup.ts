import { type LookupAddress, lookup } from 'node:dns';
import { errorCode, reasonOf } from '../text/errors.js';
import { formatDuration } from '../text/units.js';

/** Node runs lookups on half of its thread pool. More would only wait there, with their timers running. */
function atOnce(): number {
  return Math.ceil((Number(process.env.UV_THREADPOOL_SIZE) || 4) / 2);
}

interface LookupWaiter {
  readonly timeoutMs: number;
  readonly done: (answer: LookupAddress[] | Error) => void;
  timer?: NodeJS.Timeout;
}

const waiting = new Map<string, Set<LookupWaiter>>();
let underWay = 0;

function explain(error: Error): Error {
  return new Error(
    errorCode(error) === 'ENOTFOUND' ? 'the name is not known' : `the name cannot be looked up: ${reasonOf(error)}`,
  );
}

function advance(): void {
  for (const [name, waiters] of waiting) {
    if (underWay >= atOnce()) return;
    waiting.delete(name);
    if (waiters.size === 0) continue;
    underWay++;
    const notify = (waiter: LookupWaiter, answer: LookupAddress[] | Error): void => {
      clearTimeout(waiter.timer);
      if (waiters.delete(waiter)) waiter.done(answer);
    };
    for (const waiter of waiters) {
      const overdue = (): void =>
        notify(waiter, new Error(`the name was not found within ${formatDuration(waiter.timeoutMs)}`));
      waiter.timer = setTimeout(overdue, waiter.timeoutMs);
    }
    // A lookup cannot be cancelled, so it keeps its place until it really ends.
    lookup(name, { all: true }, (error, addresses) => {
      underWay--;
      for (const waiter of waiters) notify(waiter, error ? explain(error) : addresses);
      advance();
    });
  }
}

/**
 * Looks a name up as the system does. Its time runs only while its own lookup does, so a name that is slow to fail
 * is never held against another. Returns what withdraws the question.
 */
export function findAddresses(name: string, timeoutMs: number, done: LookupWaiter['done']): () => void {
  const waiter: LookupWaiter = { timeoutMs, done };
  const waiters = waiting.get(name) ?? new Set();
  waiting.set(name, waiters.add(waiter));
  advance();
  return () => {
    clearTimeout(waiter.timer);
    waiters.delete(waiter);
  };
}

import { type LookupAddress, lookup } from 'node:dns';
import { errorCode, reasonOf } from '../../shared/text/errors.js';
import { formatDuration } from '../../shared/text/units.js';

/** Node runs lookups on half of its thread pool. More lookups would only queue there, with their timers running. */
function maxLookups(): number {
  return Math.ceil((Number(process.env.UV_THREADPOOL_SIZE) || 4) / 2);
}

interface LookupWaiter {
  readonly timeoutMs: number;
  readonly done: (found: LookupAddress[] | Error) => void;
  timer?: NodeJS.Timeout;
}

const waiting = new Map<string, Set<LookupWaiter>>();
let activeLookups = 0;

function lookupError(error: Error): Error {
  return new Error(
    errorCode(error) === 'ENOTFOUND' ? 'the name is not known' : `the name cannot be looked up: ${reasonOf(error)}`,
  );
}

function startLookups(): void {
  for (const [name, waiters] of waiting) {
    if (activeLookups >= maxLookups()) return;
    waiting.delete(name);
    if (waiters.size === 0) continue;
    activeLookups++;
    const notify = (waiter: LookupWaiter, found: LookupAddress[] | Error): void => {
      clearTimeout(waiter.timer);
      if (waiters.delete(waiter)) waiter.done(found);
    };
    for (const waiter of waiters) {
      const overdue = (): void =>
        notify(waiter, new Error(`the name was not found within ${formatDuration(waiter.timeoutMs)}`));
      waiter.timer = setTimeout(overdue, waiter.timeoutMs);
    }
    // A lookup cannot be cancelled, so it counts as active until it really ends.
    lookup(name, { all: true }, (error, addresses) => {
      activeLookups--;
      for (const waiter of waiters) notify(waiter, error ? lookupError(error) : addresses);
      startLookups();
    });
  }
}

/**
 * Looks a name up as the system does. The timeout runs only while this name's own lookup does, so a name that is slow
 * to fail never makes another time out. Returns a function that stops the wait.
 */
export function findAddresses(name: string, timeoutMs: number, done: LookupWaiter['done']): () => void {
  const waiter: LookupWaiter = { timeoutMs, done };
  const waiters = waiting.get(name) ?? new Set();
  waiting.set(name, waiters.add(waiter));
  startLookups();
  return () => {
    clearTimeout(waiter.timer);
    waiters.delete(waiter);
  };
}

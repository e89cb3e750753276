import { type LookupAddress, lookup } from 'node:dns';
import { errorCode, reasonOf } from '../text/errors.js';
import { formatDuration } from '../text/units.js';

/** Node runs lookups on half of its thread pool. More would only wait there, with their timers running. */
function atOnce(): number {
  return Math.ceil((Number(process.env.UV_THREADPOOL_SIZE) || 4) / 2);
}

interface Asker {
  readonly timeoutMs: number;
  readonly done: (answer: LookupAddress[] | Error) => void;
  timer?: NodeJS.Timeout;
}

const waiting = new Map<string, Set<Asker>>();
let underWay = 0;

function explain(error: Error): Error {
  return new Error(
    errorCode(error) === 'ENOTFOUND' ? 'the name is not known' : `the name cannot be looked up: ${reasonOf(error)}`,
  );
}

function advance(): void {
  for (const [name, askers] of waiting) {
    if (underWay >= atOnce()) return;
    waiting.delete(name);
    if (askers.size === 0) continue;
    underWay++;
    const tell = (asker: Asker, answer: LookupAddress[] | Error): void => {
      clearTimeout(asker.timer);
      if (askers.delete(asker)) asker.done(answer);
    };
    for (const asker of askers) {
      const overdue = (): void =>
        tell(asker, new Error(`the name was not found within ${formatDuration(asker.timeoutMs)}`));
      asker.timer = setTimeout(overdue, asker.timeoutMs);
    }
    // A lookup cannot be cancelled, so it keeps its place until it really ends.
    lookup(name, { all: true }, (error, addresses) => {
      underWay--;
      for (const asker of askers) tell(asker, error ? explain(error) : addresses);
      advance();
    });
  }
}

/**
 * Looks a name up as the system does. Its time runs only while its own lookup does, so a name that is slow to fail
 * is never held against another. Returns what withdraws the question.
 */
export function findAddresses(name: string, timeoutMs: number, done: Asker['done']): () => void {
  const asker: Asker = { timeoutMs, done };
  const askers = waiting.get(name) ?? new Set();
  waiting.set(name, askers.add(asker));
  advance();
  return () => {
    clearTimeout(asker.timer);
    askers.delete(asker);
  };
}

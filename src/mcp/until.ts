import { once } from 'node:events';
import { InputError } from '../shared/text/errors.js';

/** Resolves at the signal, if `work` has not by then. */
export async function untilSignal(work: Promise<unknown>, signal: AbortSignal): Promise<void> {
  await Promise.race([work, signal.aborted || once(signal, 'abort')]);
}

/** For a look at the inventory, whose sources may take longer than a client waits. */
export async function inTime<T>(work: Promise<T>, timeUp: AbortSignal): Promise<T> {
  const late = untilSignal(work, timeUp).then(() => {
    throw new InputError('the inventory is still being read; try again in a minute');
  });
  return Promise.race([work, late]);
}

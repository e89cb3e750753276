import { once } from 'node:events';
import { InputError } from '../shared/text/errors.js';

/** Resolves at the signal, if `work` has not by then. */
export async function waitOrAbort(promise: Promise<unknown>, signal: AbortSignal): Promise<void> {
  await Promise.race([promise, signal.aborted || once(signal, 'abort')]);
}

/** For a look at the inventory, whose sources may take longer than a client waits. */
export async function awaitInventory<T>(promise: Promise<T>, deadline: AbortSignal): Promise<T> {
  const late = waitOrAbort(promise, deadline).then(() => {
    throw new InputError('the inventory is still being read; try again in a minute');
  });
  return Promise.race([promise, late]);
}

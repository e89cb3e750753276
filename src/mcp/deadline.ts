import { once } from 'node:events';
import { InputError } from '../shared/text/errors.js';

/** Waits until `promise` settles or `signal` aborts, whichever comes first. */
export async function waitOrAbort(promise: Promise<unknown>, signal: AbortSignal): Promise<void> {
  await Promise.race([promise, signal.aborted || once(signal, 'abort')]);
}

/** Waits for a read of the inventory, whose sources may take longer than a client waits. Throws at the deadline. */
export async function awaitInventory<T>(promise: Promise<T>, deadline: AbortSignal): Promise<T> {
  const late = waitOrAbort(promise, deadline).then(() => {
    throw new InputError('the inventory is still being read; try again in a minute');
  });
  return Promise.race([promise, late]);
}

import { once } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { deserialize } from 'node:v8';
import { readWorkerScript } from '../../shared/runtime/libraries.js';
import { InputError, reasonOf } from '../../shared/text/errors.js';
import { formatDuration } from '../../shared/text/units.js';
import type { Command } from '../command/command.js';
import type { Catalog } from './catalog.js';
import type { LoadOptions } from './define-command.js';

const TIMEOUT_MS = 60_000;

export interface LoadRequest {
  readonly file: string;
  readonly options: LoadOptions;
}

export type LoadReply =
  { readonly fault: string } | { readonly batches: readonly Uint8Array[]; readonly rest: Omit<Catalog, 'commands'> };

/** Loads commands files on another thread, so that a large file or a slow disk holds up no call. */
export class BackgroundLoader {
  /** The worker's script is read at the start, since an upgrade may replace the file under the running daemon. */
  readonly #script = readWorkerScript();
  /**
   * A thread that waits on a dead mount cannot be ended. While one is stuck, no other is started, so that they cannot
   * pile up.
   */
  #isStuck = false;

  async load(request: LoadRequest): Promise<Catalog> {
    const reply = await this.#runWorker(request);
    if ('fault' in reply) throw new InputError(reply.fault);
    const commands = new Map<string, Command>();
    for (const batch of reply.batches) {
      for (const command of deserialize(batch) as Command[]) commands.set(command.name, command);
      await nextTurn();
    }
    return { ...reply.rest, commands };
  }

  async #runWorker(request: LoadRequest): Promise<LoadReply> {
    const overdue = `${request.file}: it was not read within ${formatDuration(TIMEOUT_MS)}; is a mount not answering?`;
    if (this.#isStuck) throw new InputError(overdue);
    const { Worker } = await import('node:worker_threads');
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    let worker: InstanceType<typeof Worker> | undefined;
    try {
      const workerData = { ...request, scriptPath: this.#script.path };
      worker = new Worker(String(this.#script.source), { eval: true, workerData, execArgv: [] });
      const [reply] = await once(worker, 'message', { signal });
      return reply;
    } catch (error) {
      if (!signal.aborted) throw new InputError(`${request.file}: it could not be loaded: ${reasonOf(error)}`);
      this.#isStuck = true;
      worker?.on('error', () => {}).once('exit', () => (this.#isStuck = false));
      void worker?.terminate();
      throw new InputError(overdue);
    }
  }
}

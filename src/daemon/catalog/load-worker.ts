// The thread that load-in-background.ts starts. The build makes it a file of its own.
import { serialize } from 'node:v8';
import { parentPort, workerData } from 'node:worker_threads';
import { InputError } from '../../shared/text/errors.js';
import { loadCatalog } from './load.js';
import type { LoadReply, LoadRequest } from './load-in-background.js';

/** The daemon unpacks one batch in each turn of its event loop. */
const BATCH_COMMANDS = 100;

function load({ file, options }: LoadRequest): LoadReply {
  try {
    const { commands, ...rest } = loadCatalog(file, options);
    const all = [...commands.values()];
    const batches: Uint8Array[] = [];
    for (let from = 0; from < all.length; from += BATCH_COMMANDS) {
      batches.push(serialize(all.slice(from, from + BATCH_COMMANDS)));
    }
    return { batches, rest };
  } catch (error) {
    if (error instanceof InputError) return { fault: error.message };
    throw error;
  }
}

parentPort?.postMessage(load(workerData));

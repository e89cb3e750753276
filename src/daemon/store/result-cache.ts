import { LRUCache } from 'lru-cache';
import { MIB } from '../../shared/text/units.js';
import type { Execution } from '../request/execution.js';
import { copyForStorage, outputBytes, type Result } from '../run/result.js';

const MAX_BYTES = 64 * MIB;
const ENTRY_BYTES = 1024;

/**
 * Recent `ok` results, and the executions that will produce the next ones. Each load of the commands has its own cache.
 */
export class ResultCache {
  readonly #results = new LRUCache<string, Result>({
    maxSize: MAX_BYTES,
    sizeCalculation: (result) => ENTRY_BYTES + outputBytes(result),
    ttlResolution: 0,
  });
  readonly #inFlight = new Map<string, Execution>();
  #isClosed = false;

  get(key: string): Result | undefined {
    return this.#results.get(key);
  }

  inFlight(key: string): Execution | undefined {
    const execution = this.#inFlight.get(key);
    return execution?.cancelled ? undefined : execution;
  }

  track(key: string, execution: Execution, ttl: number): void {
    this.#inFlight.set(key, execution);
    const onSettled = (result?: Result): void => {
      if (this.#inFlight.get(key) === execution) this.#inFlight.delete(key);
      if (result?.outcome !== 'ok' || this.#isClosed) return;
      this.#results.set(key, { ...copyForStorage(result), cached: true }, { ttl });
    };
    execution.result.then(onSettled, () => onSettled());
  }

  /**
   * Empties the cache for good. A long call from before a reload still refers to it, and must not keep the results in
   * memory.
   */
  close(): void {
    this.#isClosed = true;
    this.#results.clear();
  }
}

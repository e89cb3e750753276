import { createHash } from 'node:crypto';
import type { HostResult } from './types.js';

/** V8 hashes a longer string by its length alone, which makes a map with many such keys slow. */
const LONGEST_MAP_KEY = 16_000;

/** Returns a key that is equal for equal texts, and short enough for a `Map`. */
export function toMapKey(text: string): string {
  return text.length < LONGEST_MAP_KEY ? `=${text}` : createHash('sha256').update(text).digest('base64');
}

/** Makes equal outputs one string, so that a thousand hosts that print the same cost the memory of one. */
export class OutputInterner {
  readonly #texts = new Map<string, string>();

  share(result: HostResult): HostResult {
    const shared = { ...result };
    for (const field of ['stdout', 'stderr', 'output', 'stdoutBase64', 'stderrBase64'] as const) {
      const text = result[field];
      if (!text) continue;
      const key = toMapKey(text);
      const first = this.#texts.get(key);
      if (first === undefined) this.#texts.set(key, text);
      else shared[field] = first;
    }
    return shared;
  }
}

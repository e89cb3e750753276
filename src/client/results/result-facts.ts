import { outputBuffer } from '../result.js';
import type { HostResult } from '../types.js';

/** The exact bytes of one output, whether or not they are UTF-8. */
export function outputBytes(result: HostResult, stream: 'stdout' | 'stderr'): Uint8Array {
  return outputBuffer(result, stream);
}

/** The command was started, or its guard was, and how it ended is known. */
export function wasAnswered({ outcome }: HostResult): boolean {
  return ['ok', 'skipped', 'failed', 'timed_out', 'cancelled'].includes(outcome);
}

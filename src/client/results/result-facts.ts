import { outputBuffer } from '../result.js';
import type { HostResult } from '../types.js';

/** The exact bytes of one output, whether or not they are UTF-8. */
export function outputBytes(result: HostResult, stream: 'stdout' | 'stderr'): Uint8Array {
  return outputBuffer(result, stream);
}

/** Whether the command or its guard was started, and its outcome is known. */
export function wasAnswered({ outcome }: HostResult): boolean {
  return ['ok', 'skipped', 'failed', 'timed_out', 'cancelled'].includes(outcome);
}

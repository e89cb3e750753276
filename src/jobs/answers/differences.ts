import { differences, type HostResult, type ResultGroup } from '../../index.js';
import type { Answer } from './answer.js';

export interface DiffLine {
  readonly kind: 'same' | 'removed' | 'added' | 'gap';
  readonly text: string;
}

const decoder = new TextDecoder('utf-8', { ignoreBOM: true });

function decodeLine(bytes: Uint8Array): string {
  return decoder.decode(bytes).replace(/\n$/, '');
}

/** The library compares `ResultGroup`s and reads only their output, so the other fields are left blank. */
function toResultGroup({ stdout, stderr }: Answer): ResultGroup {
  const blank = { exitCode: 0, signal: null, truncated: false, cached: false, durationMs: null, requestId: null };
  const result: HostResult = { ...blank, host: '', command: '', ok: true, outcome: 'ok', output: '', stdout, stderr };
  return { hosts: [], result };
}

/**
 * Yields how the output of each of `others` differs from that of `reference`. It yields `null` for an output that is
 * equal to the reference's, or that has no line in common with it.
 */
export async function* differencesFrom(
  reference: Answer,
  others: readonly Answer[],
): AsyncGenerator<DiffLine[] | null, undefined> {
  for await (const { hunks = [] } of differences([reference, ...others].map(toResultGroup))) {
    const lines = hunks.flatMap((hunk): DiffLine[] => [
      ...(hunk.oldStart > 1 ? [{ kind: 'gap', text: '' } as const] : []),
      ...hunk.lines.map(({ kind, bytes }) => ({ kind, text: decodeLine(bytes) })),
    ]);
    yield lines.some(({ kind }) => kind === 'same') ? lines : null;
  }
}

// What a run and a discovery share. Each has a link of its own, with a session whose messages no other run receives.
import { randomBytes } from 'node:crypto';
import type { BrokerLink } from '../../broker/link.js';

/**
 * The caller must wait longer than the host's side of a stream does. It takes a silent broker for lost only after three
 * of these intervals.
 */
export const CALLER_PING_MS = 3000;

export function newSession(): string {
  return randomBytes(12).toString('base64url');
}

/** Rejects with one line if the broker cannot be used. An abort closes the link instead. */
export async function connectUnlessAborted(link: BrokerLink, signal: AbortSignal | undefined): Promise<void> {
  const close = (): void => void link.close();
  if (signal?.aborted) close();
  signal?.addEventListener('abort', close);
  try {
    await link.connect();
  } finally {
    signal?.removeEventListener('abort', close);
  }
}

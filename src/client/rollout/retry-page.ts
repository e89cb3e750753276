import type { HostClient } from '../host-client.js';
import type { ParsedReply } from '../http/replies.js';

const MAX_TRIES = 4;
const PAUSE_MS = 50;

/** Asks for a page once more when the connection breaks. A host that stalls has used up the time for that. */
export async function retryIfDisconnected<Page>(
  { settings, interrupter }: HostClient,
  ask: () => Promise<{ page: Page } | ParsedReply>,
): Promise<{ page: Page } | ParsedReply> {
  const deadline = performance.now() + Math.min(settings.connectMs, settings.timeoutMs) / 2;
  for (let tries = 1; ; tries++) {
    const reply = await ask();
    const isLost = !('page' in reply) && reply.outcome === 'unconfirmed';
    const wasCut = isLost && (reply.fault === undefined || reply.fault === 'no_reply');
    if (!wasCut || tries === MAX_TRIES || performance.now() >= deadline || interrupter.interrupted) return reply;
    await interrupter.sleep(PAUSE_MS);
  }
}

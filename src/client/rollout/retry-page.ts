import type { HostClient } from '../host-client.js';
import type { PageReply } from '../http/parsed-reply.js';

const MAX_TRIES = 4;
const PAUSE_MS = 50;

/** Requests a page again if the connection breaks. A host that stalls is not asked again, since it uses up the time. */
export async function retryIfDisconnected<Page>(
  { settings, interrupter }: HostClient,
  request: () => Promise<PageReply<Page>>,
): Promise<PageReply<Page>> {
  const deadline = performance.now() + Math.min(settings.connectMs, settings.timeoutMs) / 2;
  for (let tries = 1; ; tries++) {
    const reply = await request();
    const isLost = !('page' in reply) && reply.outcome === 'unconfirmed';
    const wasDisconnected = isLost && (reply.fault === undefined || reply.fault === 'no_reply');
    const mayRetry = tries < MAX_TRIES && performance.now() < deadline && !interrupter.interrupted;
    if (!wasDisconnected || !mayRetry) return reply;
    await interrupter.sleep(PAUSE_MS);
  }
}

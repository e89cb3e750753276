import type { Call } from '../request/call.js';

const SCRAPE_TIMEOUT_HEADER = 'x-prometheus-scrape-timeout-seconds';
/** The reply needs time to travel. */
const MARGIN_MS = 500;
const LONGEST_MS = 86_400_000;

/** How long a probe from Prometheus can still wait for its result. Nothing for any other call. */
export function probeTimeLeftMs(call: Call): number | undefined {
  if (call.format !== 'prometheus') return undefined;
  const scrapeMs = Number(call.header(SCRAPE_TIMEOUT_HEADER)) * 1000;
  if (!(scrapeMs > 0 && scrapeMs <= LONGEST_MS)) return undefined;
  const deadline = call.startedAt + scrapeMs - Math.min(MARGIN_MS, scrapeMs / 4);
  return Math.max(0, deadline - performance.now());
}

import { isIP } from 'node:net';
import { spareThreads } from '../../shared/runtime/resource-limits.js';

const NODE_DEFAULT = 4;
/** Node looks names up on half of its pool. This is room for 64 at once, so that slow ones hold up no others. */
const LARGEST = 128;

const setByUser = process.env.UV_THREADPOOL_SIZE !== undefined;

/** Node starts every thread of its pool at the pool's first use, and aborts without a word if it cannot. */
function setPoolSize(wanted: number): void {
  if (setByUser) return;
  // Half of what is spare stays free, for an inventory's sources and the user's other programs.
  const affordable = Math.floor(spareThreads(2 * wanted) / 2);
  process.env.UV_THREADPOOL_SIZE = String(Math.max(1, affordable));
}

/** For the time before the hosts are known, in which a source or a file on standard input may start the pool. */
export function sizePoolForAnyFleet(): void {
  setPoolSize(LARGEST);
}

export function sizePoolFor(hosts: readonly string[]): void {
  const names = new Set<string>();
  for (const host of hosts) {
    const name = host.replace(/:\d+$/, '');
    const isAddress = name.startsWith('[') || isIP(name) !== 0;
    if (!isAddress) names.add(name);
    if (2 * names.size >= LARGEST) break;
  }
  const needed = Math.max(NODE_DEFAULT, 2 * names.size);
  // It never grows, since the pool may have started at its earlier size.
  setPoolSize(Math.min(needed, Number(process.env.UV_THREADPOOL_SIZE)));
}

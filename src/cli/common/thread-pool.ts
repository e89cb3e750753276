// Sizes the thread pool of libuv, on which Node looks up host names.
import { isIP } from 'node:net';
import { spareThreads } from '../../shared/runtime/resource-limits.js';

const DEFAULT_POOL_SIZE = 4;
/** Node uses half of its pool for lookups. This allows 64 at once, so that slow lookups do not delay the others. */
const MAX_POOL_SIZE = 128;

const setByUser = process.env.UV_THREADPOOL_SIZE !== undefined;

/** Node starts every thread of its pool at the pool's first use, and aborts without a message if it cannot. */
function setPoolSize(wanted: number): void {
  if (setByUser) return;
  // Half of the spare threads stay free, for an inventory's sources and the user's other programs.
  const affordable = Math.floor(spareThreads(2 * wanted) / 2);
  process.env.UV_THREADPOOL_SIZE = String(Math.max(1, affordable));
}

/** Sets a size before the hosts are known, because reading a source or standard input may already start the pool. */
export function sizePoolForAnyFleet(): void {
  setPoolSize(MAX_POOL_SIZE);
}

export function sizePoolFor(hosts: readonly string[]): void {
  const names = new Set<string>();
  for (const host of hosts) {
    const name = host.replace(/:\d+$/, '');
    const isAddress = name.startsWith('[') || isIP(name) !== 0;
    if (!isAddress) names.add(name);
    if (2 * names.size >= MAX_POOL_SIZE) break;
  }
  const needed = Math.max(DEFAULT_POOL_SIZE, 2 * names.size);
  // The size never grows, because the pool may already have started at its earlier size.
  setPoolSize(Math.min(needed, Number(process.env.UV_THREADPOOL_SIZE)));
}

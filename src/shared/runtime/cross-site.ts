// Detects a request that a web page of another site has made a browser send: cross-site requests and DNS rebinding.
import { readFileSync } from 'node:fs';
import type { IncomingHttpHeaders } from 'node:http';
import { isIP } from 'node:net';
import { hostname } from 'node:os';
import { matchesWildcard } from '../text/wildcard.js';

function wordsByLine(file: string): string[][] {
  try {
    const lines = readFileSync(file, 'utf8').toLowerCase().split('\n');
    return lines.map((line) => line.replace(/#.*/, '').trim().split(/\s+/));
  } catch {
    return [];
  }
}

/**
 * Returns this machine's names, short and fully qualified. No resolver is asked, because a rebinding page controls DNS.
 */
export function machineNames(): string[] {
  const name = hostname().toLowerCase();
  const short = name.split('.', 1)[0] ?? name;
  const listed = wordsByLine('/etc/hosts').flatMap((words) => (words.includes(short) ? words.slice(1) : []));
  const domains = wordsByLine('/etc/resolv.conf').flatMap(([key, ...rest]) =>
    key === 'search' || key === 'domain' ? rest : [],
  );
  const qualified = [
    ...listed.filter((each) => each.startsWith(`${short}.`)),
    ...domains.map((domain) => `${short}.${domain}`),
  ];
  return ['localhost', name, short, ...qualified.map((each) => each.replace(/\.+$/, ''))];
}

export function isCrossSite({ origin, host, 'sec-fetch-site': site }: IncomingHttpHeaders): boolean {
  const foreignSite = site !== undefined && site !== 'none' && site !== 'same-origin';
  const foreignOrigin =
    origin !== undefined && origin.replace(/^https?:\/\//, '').toLowerCase() !== host?.toLowerCase();
  return foreignSite || foreignOrigin;
}

/**
 * Returns the name in a `Host` header, unless it is an address or one of `names`. A page whose name was rebound to this
 * address still sends its own name.
 */
export function foreignHostName(header: string | undefined, names: readonly string[]): string | undefined {
  if (header === undefined) return undefined;
  const host = header.replace(/\.?(?::\d*)?$/, '').toLowerCase();
  const isAddress = isIP(host.startsWith('[') ? host.slice(1, -1) : host) !== 0;
  return isAddress || names.some((name) => matchesWildcard(name, host)) ? undefined : host;
}

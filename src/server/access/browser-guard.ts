import { readFileSync } from 'node:fs';
import type { IncomingHttpHeaders } from 'node:http';
import { isIP } from 'node:net';
import { hostname } from 'node:os';
import { Refusal } from '../../protocol/outcome.js';
import { quoted } from '../../text/printable.js';
import { matchesWildcard } from '../../text/wildcard.js';

function wordsByLine(file: string): string[][] {
  try {
    const lines = readFileSync(file, 'utf8').toLowerCase().split('\n');
    return lines.map((line) => line.replace(/#.*/, '').trim().split(/\s+/));
  } catch {
    return [];
  }
}

/**
 * This machine's name, short and fully qualified. No resolver is asked, since DNS is what a rebinding page
 * controls.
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

export function refuseCrossSite({ origin, host, 'sec-fetch-site': site }: IncomingHttpHeaders): void {
  const foreignSite = site !== undefined && site !== 'none' && site !== 'same-origin';
  const foreignOrigin =
    origin !== undefined && origin.replace(/^https?:\/\//, '').toLowerCase() !== host?.toLowerCase();
  if (foreignSite || foreignOrigin) {
    throw new Refusal('forbidden', 'Requests from web pages of other sites are refused');
  }
}

/** A page whose name was rebound to this address still sends its own name as `Host`. */
export function refuseForeignHost(header: string | undefined, names: readonly string[]): void {
  if (header === undefined) return;
  const host = header.replace(/\.?(?::\d*)?$/, '').toLowerCase();
  const isAddress = isIP(host.startsWith('[') ? host.slice(1, -1) : host) !== 0;
  if (isAddress || names.some((name) => matchesWildcard(name, host))) return;
  const fix = `if it is this machine's, add it to the commands file: host_names: [${quoted(host)}]`;
  throw new Refusal('forbidden', `The host name ${quoted(host)} is not known here; ${fix}`);
}

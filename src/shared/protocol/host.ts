import { isIPv6 } from 'node:net';
import { matchesWildcard } from '../text/wildcard.js';

/** A host as people write it: `web1`, `web1:7000`, `[::1]` or `[::1]:7000`. */
export type Host = string;

const NAME_AND_PORT = /^(?:\w[\w-]*(?:\.[\w-]+)*\.?|\[[\da-f:.]+\])(?::([1-9]\d{0,4}))?$/i;
const MAX_NAME_LENGTH = 253;

/** A valid host has no slash and does not start with a dot or dash, so it is safe as a file name and as an argument. */
export function isHost(text: string): boolean {
  const match = text.length <= MAX_NAME_LENGTH ? NAME_AND_PORT.exec(text) : null;
  return match !== null && Number(match[1] ?? 1) <= 65535;
}

/** Writes an IPv6 address in brackets and in its shortest form, so that two spellings give the same host. */
export function bracketed(address: string): Host | undefined {
  return isIPv6(address) && !address.includes('%') ? new URL(`http://[${address}]`).hostname : undefined;
}

export function withoutPort(host: Host): Host {
  const colon = host.endsWith(']') ? -1 : host.lastIndexOf(':');
  return colon < 0 ? host : host.slice(0, colon);
}

export function splitHostPort(host: Host, defaultPort: number): { name: string; port: number } {
  const name = withoutPort(host);
  return {
    name: name.startsWith('[') ? name.slice(1, -1) : name,
    port: name === host ? defaultPort : Number(host.slice(name.length + 1)),
  };
}

/** The form in which hosts are compared: in lower case, and without the dot that ends a full DNS name. */
export function hostKey(host: Host): string {
  const key = host.toLowerCase();
  if (key.endsWith('.')) return key.slice(0, -1);
  return key.includes('.:') ? key.replace('.:', ':') : key;
}

/**
 * The two keys under which a list may hold a host: its own key, and the key without its port or with the default port.
 * In a list, a name with no port stands for every port.
 */
export function hostKeys(host: Host, defaultPort: number): [exact: string, other: string] {
  const key = hostKey(host);
  const name = withoutPort(key);
  return [key, name === key ? `${key}:${defaultPort}` : name];
}

export function isWildcard(name: string): boolean {
  return name.includes('*') || name.includes('?');
}

/**
 * `pattern` must be in lower case. It may leave out the host's port, and either side may end in the dot of a full DNS
 * name.
 */
export function hostMatchesWildcard(pattern: string, host: Host): boolean {
  const key = hostKey(host);
  const name = withoutPort(key);
  return (
    matchesWildcard(pattern, key) ||
    (name !== key && matchesWildcard(pattern, name)) ||
    (pattern.endsWith('.') && matchesWildcard(pattern, `${name}.`))
  );
}

import { isIP } from 'node:net';

/** A range of addresses. IPv4 addresses are mapped into IPv6, so one type serves both. */
export interface Network {
  readonly prefix: bigint;
  readonly hostBits: bigint;
}

const IPV4_MAPPED = 0xffffn << 32n;

function ipv4Number(address: string): bigint {
  return address.split('.').reduce((sum, part) => (sum << 8n) | BigInt(part), 0n);
}

/** Turns an address, which must be valid, into its 128-bit number. */
export function addressNumber(address: string): bigint {
  if (!address.includes(':')) return IPV4_MAPPED | ipv4Number(address);
  // A URL writes any IPv6 address as hexadecimal groups.
  const canonical = new URL(`http://[${address.replace(/%.*/, '')}]`).hostname.slice(1, -1);
  const [head = [], tail = []] = canonical.split('::').map((side) => (side ? side.split(':') : []));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail];
  return groups.reduce((sum, group) => (sum << 16n) | BigInt(`0x${group}`), 0n);
}

export function parseNetwork(text: string): Network | undefined {
  const [, address = '', length] = /^([^/%]+)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
  const family = isIP(address);
  const bits = family === 4 ? 32 : 128;
  if (family === 0 || Number(length ?? bits) > bits) return undefined;
  const hostBits = BigInt(bits - Number(length ?? bits));
  return { prefix: addressNumber(address) >> hostBits, hostBits };
}

export function networkContains({ prefix, hostBits }: Network, address: bigint): boolean {
  return address >> hostBits === prefix;
}

/** Turns the mapped address that an IPv6 socket reports for an IPv4 peer back into plain IPv4. */
export function plainAddress(address: string): string {
  return address.replace(/^::ffff:(?=\d+\.)/i, '');
}

export function isLoopback(address: string): boolean {
  return address === '::1' || plainAddress(address).startsWith('127.');
}

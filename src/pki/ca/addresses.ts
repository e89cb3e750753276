import { isIPv6 } from 'node:net';
import { addressNumber } from '../../shared/protocol/network.js';

const IPV4_MAPPED = /^0000(?::0000){4}:ffff:/;

/** Eight groups of four digits. The certificate library misreads shorter forms, such as `::ffff:10.1.2.3`. */
function inFull(address: string): string {
  const digits = addressNumber(address).toString(16).padStart(32, '0');
  return digits.replace(/.{4}(?!$)/g, '$&:');
}

/**
 * The entries that a name needs in a certificate. An IPv4 address in its IPv6 form gets both, because a client
 * compares the bytes of whichever form it was given.
 */
export function certifiedForms(name: string): string[] {
  if (!isIPv6(name)) return [name];
  const full = inFull(name);
  if (!IPV4_MAPPED.test(full)) return [full];
  const ipv4 = Buffer.from(full.slice(-9).replace(':', ''), 'hex').join('.');
  return [full, ipv4];
}

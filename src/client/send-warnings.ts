// The warnings that a run gives before it sends anything.
import { expiryWarnings } from '../pki/expiry.js';
import { type Host, withoutPort } from '../shared/protocol/host.js';
import { oncePer, type Warn } from '../shared/text/warning.js';
import { foldHosts } from './hosts/fold.js';
import { roomForSockets } from './http/socket-slots.js';
import type { Settings } from './settings.js';

const LOOPBACK = /^(?:localhost\.?|127(?:\.\d+){3}|\[::1\])$/i;

function warnOfTokenInClear(hosts: readonly Host[], { token, tls }: Settings, warn: Warn): void {
  if (token === undefined || tls) return;
  const exposed = hosts.filter((host) => !LOOPBACK.test(withoutPort(host)));
  if (exposed.length === 0) return;
  const message = `the token will cross the network in clear to ${foldHosts(exposed)}; use --tls`;
  warn({ code: 'token_in_clear', message });
}

function warnOfFileLimit(concurrency: number, warn: Warn): void {
  const room = concurrency > 1 ? roomForSockets() : 1;
  if (room >= concurrency) return;
  const message = `the limit on open files allows about ${room} hosts at once; raise it with ulimit -n`;
  warn({ code: 'open_files_limit', message });
}

function warnOfCertificates({ identity, tlsWarnings }: Settings, warn: Warn): void {
  for (const message of tlsWarnings) warn({ code: 'tls_file', message });
  for (const message of identity ? expiryWarnings(identity) : []) warn({ code: 'certificate_expiry', message });
}

/** A client that makes many calls would repeat its warnings about TLS files at each, so these are passed on once. */
export function withCertificateWarningsOnce(warn: Warn | undefined): Warn | undefined {
  if (!warn) return undefined;
  const warnOnce = oncePer('message', warn);
  return (warning) => {
    const isAboutCertificates = warning.code === 'tls_file' || warning.code === 'certificate_expiry';
    if (isAboutCertificates) warnOnce(warning);
    else warn(warning);
  };
}

/** `window` is how many of the hosts may be under way together. */
export function warnBeforeSending(
  hosts: readonly Host[],
  settings: Settings,
  window: number,
  warn: Warn | undefined,
): void {
  if (!warn) return;
  warnOfCertificates(settings, warn);
  warnOfTokenInClear(hosts, settings, warn);
  // All connections through a broker share one socket.
  if (!settings.broker) warnOfFileLimit(Math.min(hosts.length, window), warn);
}

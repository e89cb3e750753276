import { foldHosts } from '../hosts/fold.js';
import { type Host, withoutPort } from '../hosts/host.js';
import type { Warn } from '../text/warning.js';
import type { Settings } from './settings.js';

const LOOPBACK = /^(?:localhost\.?|127(?:\.\d+){3}|\[::1\])$/i;

export function warnOfTokenInClear(hosts: readonly Host[], { token, tls }: Settings, warn: Warn | undefined): void {
  if (token === undefined || tls) return;
  const exposed = hosts.filter((host) => !LOOPBACK.test(withoutPort(host)));
  if (exposed.length === 0) return;
  const message = `the token will cross the network in clear to ${foldHosts(exposed)}; use --tls`;
  warn?.({ code: 'token_in_clear', message });
}

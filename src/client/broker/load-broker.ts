// The client's only way into the broker's code, which is loaded here when a run needs it.

import type { Host } from '../../shared/protocol/host.js';
import { InputError } from '../../shared/text/errors.js';
import type { Warn } from '../../shared/text/warning.js';
import { foldHosts } from '../hosts/fold.js';
import type { TransportOptions } from '../http/transport.js';
import type { Settings } from '../settings.js';

/**
 * Calls `work` with settings whose transport reaches the hosts through their broker, if they have one. Rejects before
 * it calls `work` if the broker cannot be used.
 */
export async function withTransport<T>(
  settings: Settings,
  options: TransportOptions,
  work: (settings: Settings) => Promise<T>,
): Promise<T> {
  if (!settings.broker) return work(settings);
  const { CallerTransport } = await import('./caller-transport.js');
  const transport = await CallerTransport.open(settings.broker, settings.connectMs, options);
  try {
    return await work({ ...settings, transport });
  } finally {
    await transport.close();
  }
}

/** Returns the hosts that are connected to the broker now. */
export async function discover(
  { broker, connectMs }: Settings,
  signal: AbortSignal | undefined,
  warn: Warn | undefined,
): Promise<readonly Host[]> {
  if (!broker)
    throw new InputError(`--discover needs --broker, or the inventory's "broker" without --no-broker or --no-tls`);
  const { discoverHosts } = await import('./discovery.js');
  const { hosts, inConflict } = await discoverHosts(broker, connectMs, signal);
  if (inConflict.length > 0) {
    const message = `more than one daemon is connected as ${foldHosts(inConflict)}; give each a certificate of its own`;
    warn?.({ code: 'broker_name_conflict', message });
  }
  return hosts;
}

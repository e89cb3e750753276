import { type BrokerSettings, readBrokerSettings } from '../../broker/settings.js';
import { expiryWarnings } from '../../pki/expiry.js';
import type { Catalog } from '../catalog/catalog.js';
import type { RequestConfig } from '../daemon-state.js';
import type { FocaServerOptions } from '../options.js';
import { Gate } from '../request/gate.js';
import { ResultCache } from '../store/result-cache.js';
import { requireAccessForBroker } from './require-access.js';
import { loadTls, type TlsMaterial } from './tls.js';

/** All that the daemon reads from files at its start, and again at each reload. */
export interface LoadedConfig extends RequestConfig {
  readonly tls: TlsMaterial | undefined;
  readonly broker: BrokerSettings | undefined;
}

/** Reads the TLS and broker files that the options name, and combines them with the catalog. */
export function loadConfig(catalog: Catalog, options: FocaServerOptions): LoadedConfig {
  const tls = loadTls(options);
  // An environment file turns a setting off by leaving it empty.
  const broker = readBrokerSettings({ ...options, broker: options.broker || undefined }, tls?.context ?? {});
  if (broker?.servers.length) requireAccessForBroker(catalog);
  return { catalog, gate: new Gate(catalog, tls?.authorities), cache: new ResultCache(), tls, broker };
}

export function brokerWarnings({ catalog, broker }: Pick<LoadedConfig, 'catalog' | 'broker'>): string[] {
  if (!broker) return [];
  if (catalog.access?.some(({ from }) => !from)) return [...broker.warnings];
  const unreachable = 'every access entry has "from", which no caller through the broker matches; add one with "cert"';
  return [...broker.warnings, unreachable];
}

/** `noticeMs` is how long before a certificate expires the warning begins. */
export function tlsWarnings({ tls }: Pick<LoadedConfig, 'tls'>, noticeMs?: number): string[] {
  return tls ? [...tls.warnings, ...expiryWarnings(tls.identity, noticeMs)] : [];
}

/** Every warning about the commands file, on its own or together with the daemon's options. */
export function configWarnings({ catalog, tls, broker }: LoadedConfig, isExposedInClear: boolean): string[] {
  const warnings = [...catalog.warnings];
  for (const { name, certNames, tokenHashes } of catalog.access ?? []) {
    if (certNames && !tls?.context.ca) warnings.push(`access entry "${name}" admits nobody without --tls-ca`);
    if (tokenHashes && isExposedInClear) {
      warnings.push(`the token of "${name}" crosses the network in clear; use --tls-cert`);
    }
  }
  return [...warnings, ...tlsWarnings({ tls }), ...brokerWarnings({ catalog, broker })];
}

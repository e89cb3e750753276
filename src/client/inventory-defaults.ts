import { readTokenFile } from '../shared/text/token-file.js';
import type { ClientDefaults } from './hosts/inventory.js';
import type { FocaClientOptions } from './types.js';

/** Fills in the options that the caller left out from the `client` section of an inventory. */
export function withInventoryDefaults<Options extends FocaClientOptions>(
  options: Options,
  defaults: ClientDefaults | undefined,
): Options {
  if (!defaults) return options;
  const { tokenFile, port, broker, brokerCa, brokerCreds, ...tlsDefaults } = defaults;
  // Perl Foca servers support neither TLS nor tokens.
  const usesTls = options.tls !== false && !options.legacy;
  // A token that the inventory sends with TLS is never sent without it.
  const dropsInventoryTls = !usesTls && [broker, ...Object.values(tlsDefaults)].some(Boolean);
  const usesToken = options.token === undefined && !options.legacy && !dropsInventoryTls;
  const { tls, tlsCa, tlsCert, tlsKey } = usesTls ? tlsDefaults : ({} as ClientDefaults);
  // A certificate and its key are a pair, so the caller's half is never mixed with the inventory's.
  const hasOwnCertificate = options.tlsCert !== undefined || options.tlsKey !== undefined;
  const usesBroker = usesTls && Boolean(options.broker ?? broker);
  return {
    ...options,
    port: options.port ?? port,
    token: usesToken && tokenFile !== undefined ? readTokenFile(tokenFile) : options.token,
    tls: options.tls ?? tls,
    tlsCa: options.tlsCa ?? tlsCa,
    ...(hasOwnCertificate ? {} : { tlsCert, tlsKey }),
    ...(usesBroker && {
      broker: options.broker ?? broker,
      brokerCa: options.brokerCa ?? brokerCa,
      brokerCreds: options.brokerCreds ?? brokerCreds,
    }),
  };
}

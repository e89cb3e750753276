// The inventory's `client`: defaults for how the hosts are reached.
import { dirname, resolve } from 'node:path';
import type * as z from 'zod/mini';
import { parseBrokerServers } from '../../broker/settings.js';
import { expandHome } from '../../shared/runtime/home.js';
import { InputError, reasonOf } from '../../shared/text/errors.js';
import { parseInteger } from '../../shared/text/units.js';
import type { YamlDocument } from '../../shared/yaml/document.js';
import { flag, oneOrMore, optional, scalar, section, text } from '../../shared/yaml/fields.js';
import type { ClientDefaults } from './inventory.js';

function parsePort(written: string): number | undefined {
  const number = parseInteger(written);
  return number !== undefined && number >= 1 && number <= 65535 ? number : undefined;
}

const port = scalar('a port from 1 to 65535', parsePort, { type: ['integer', 'string'] });

export const clientSection = section({
  port: optional(port, 'For hosts written without one'),
  tls: optional(flag, "Use HTTPS with the system's authorities; the three files below imply it"),
  tls_ca: optional(text, 'The authority to trust'),
  tls_cert: optional(text, 'A client certificate'),
  tls_key: optional(text, 'Its key'),
  token_file: optional(text, 'A file that holds a Bearer token'),
  broker: optional(oneOrMore(text), 'The URLs of a NATS broker to reach the hosts through'),
  broker_ca: optional(text, "The authority of the broker's own certificate, if it is not tls_ca"),
  broker_creds: optional(text, 'A .creds file, for a broker that uses JWTs'),
});

function brokerUrls(document: YamlDocument, written: readonly string[]): string[] {
  try {
    return parseBrokerServers(written).map(({ url }) => url);
  } catch (error) {
    throw new InputError(`${document.where(['client', 'broker'])}: ${reasonOf(error)}`);
  }
}

export function defineClient(document: YamlDocument, keys: z.output<typeof clientSection>): ClientDefaults {
  const refuse = (key: string, message: string): never => {
    throw new InputError(`${document.where(['client', key], 'key')}: ${message}`);
  };
  if (keys.tls_cert !== undefined && keys.tls_key === undefined) refuse('tls_cert', '"tls_cert" needs "tls_key"');
  if (keys.tls_key !== undefined && keys.tls_cert === undefined) refuse('tls_key', '"tls_key" needs "tls_cert"');
  if (keys.tls === false && (keys.tls_ca ?? keys.tls_cert) !== undefined) {
    refuse('tls', '"tls" is off, but files for it are named; remove one or the other');
  }
  if (keys.tls === false && keys.broker) refuse('tls', '"tls" is off, but "broker" needs it');
  const folder = dirname(resolve(document.name));
  // A team shares one inventory, and each member has a key of their own.
  const resolvePath = (written: string | undefined): string | undefined =>
    written === undefined ? undefined : resolve(folder, expandHome(written));
  return {
    port: keys.port,
    tls: keys.tls,
    tlsCa: resolvePath(keys.tls_ca),
    tlsCert: resolvePath(keys.tls_cert),
    tlsKey: resolvePath(keys.tls_key),
    tokenFile: resolvePath(keys.token_file),
    broker: keys.broker && brokerUrls(document, keys.broker),
    brokerCa: resolvePath(keys.broker_ca),
    brokerCreds: resolvePath(keys.broker_creds),
  };
}

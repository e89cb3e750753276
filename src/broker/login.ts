import { X509Certificate } from 'node:crypto';
import { createSecureContext, type SecureContext } from 'node:tls';
import type { BrokerServer, BrokerSettings, TextFile } from '../protocol/broker-settings.js';
import { parseCertificate } from '../text/certificate.js';
import { InputError } from '../text/errors.js';
import { quoted } from '../text/printable.js';
import { firstNameOf, isHostName } from './names.js';
import { type Credentials, parseCredentials } from './nats/credentials.js';
import type { Role } from './subjects.js';

const USAGE = { server: '1.3.6.1.5.5.7.3.1', client: '1.3.6.1.5.5.7.3.2' };

/** Who dials the broker, and where. */
export interface Login {
  readonly servers: readonly BrokerServer[];
  readonly role: Role;
  readonly name: string;
  /** For TLS with the broker itself. The TLS between a caller and a host runs inside that. */
  readonly context: SecureContext;
  readonly credentials: Credentials | undefined;
}

export function isValidFor(side: keyof typeof USAGE, certificate: X509Certificate): boolean {
  return certificate.keyUsage?.includes(USAGE[side]) ?? true;
}

function nameIn(cert: string, role: Role): string {
  const certificate = new X509Certificate(cert);
  const name = firstNameOf(certificate.toLegacyObject());
  if (name === undefined) throw new InputError('the certificate in --tls-cert has no name to use at the broker');
  if (role === 'host' && !isHostName(name)) {
    throw new InputError(`the first name in --tls-cert is the host's at the broker, and ${quoted(name)} cannot be one`);
  }
  // A host is a client to the broker, and a server to its callers.
  const sides = role === 'host' ? (['client', 'server'] as const) : (['client'] as const);
  const lacking = sides.find((side) => !isValidFor(side, certificate));
  if (lacking) {
    const fix = `remove its .crt file from the authority's folder, and issue it again without --only`;
    throw new InputError(`the certificate of ${quoted(name)} is not valid for a ${lacking}, as --broker needs; ${fix}`);
  }
  return name;
}

function authorityIn({ path, text }: TextFile): string {
  parseCertificate(text, path);
  return text;
}

/** The TLS files in the settings have been checked already. */
export function loginOf({ servers, ca, creds, tls }: BrokerSettings, role: Role): Login {
  if (servers.length === 0) throw new InputError('--broker-ca and --broker-creds go with --broker');
  const { cert, key } = tls;
  if (tls.ca === undefined || cert === undefined || key === undefined) {
    throw new InputError('--broker needs --tls-ca, --tls-cert and --tls-key: calls pass through it in mutual TLS');
  }
  return {
    servers,
    role,
    name: nameIn(cert, role),
    context: createSecureContext({ ca: ca ? authorityIn(ca) : tls.ca, cert, key, minVersion: 'TLSv1.2' }),
    credentials: creds && parseCredentials(creds),
  };
}

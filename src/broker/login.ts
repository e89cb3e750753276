import { X509Certificate } from 'node:crypto';
import type { SecureContext } from 'node:tls';
import { parseAuthorities } from '../pki/authorities.js';
import { isValidFor } from '../pki/certificate.js';
import { clientContext } from '../pki/tls-files.js';
import { InputError } from '../shared/text/errors.js';
import { quoted } from '../shared/text/printable.js';
import { firstCertificateName, isHostName } from './names.js';
import { type Credentials, parseCredentials } from './nats/credentials.js';
import { natsUserFromCertificate, presumedNatsUser } from './nats-users.js';
import type { BrokerServer, BrokerSettings } from './settings.js';
import type { Role } from './subjects.js';

/** Everything that a host or a caller needs to dial the broker and log in. */
export interface Login {
  readonly servers: readonly BrokerServer[];
  readonly role: Role;
  readonly name: string;
  /** What the operator should do if the broker does not admit this login. */
  readonly admissionAdvice: string;
  /** The context for TLS with the broker itself. The TLS between a caller and a host runs inside that connection. */
  readonly context: SecureContext;
  readonly credentials: Credentials | undefined;
}

/** Go's TLS library, which nats-server uses, hangs up on an RSA-PSS certificate without giving a reason. */
export function requireNatsCompatibleKey({ publicKey }: X509Certificate, file: string): void {
  if (publicKey.asymmetricKeyType !== 'rsa-pss') return;
  throw new InputError(`${file}: nats-server cannot use an RSA-PSS key; make a P-256, Ed25519 or plain RSA key`);
}

function requireBrokerName(certificate: X509Certificate, role: Role): string {
  const name = firstCertificateName(certificate.toLegacyObject());
  if (name === undefined) throw new InputError('the certificate in --tls-cert has no name to use at the broker');
  if (role === 'host' && !isHostName(name)) {
    throw new InputError(`the first name in --tls-cert is the host's at the broker, and ${quoted(name)} cannot be one`);
  }
  // A host is a client to the broker, and a server to its callers.
  const sides = role === 'host' ? (['client', 'server'] as const) : (['client'] as const);
  const missingSide = sides.find((side) => !isValidFor(side, certificate));
  if (missingSide) {
    const fix = `remove its .crt file from the authority's folder, and issue it again without --only`;
    throw new InputError(
      `the certificate of ${quoted(name)} is not valid for a ${missingSide}, as --broker needs; ${fix}`,
    );
  }
  return name;
}

function adviseOnAdmission(name: string, role: Role, certificate: X509Certificate): string {
  const advice = `list it in the --${role}s of "foca broker-config"`;
  const user = natsUserFromCertificate(name, certificate);
  if (user === presumedNatsUser(name)) return advice;
  const file = `${name.replace(/^\[(.*)\]$/, '$1')}.crt`;
  const copy = `with a copy of its certificate as ${file} in the folder of --dir`;
  return `${advice}, ${copy}: NATS matches exact alternative names or the whole subject, and so knows it as ${quoted(user)}`;
}

/** The TLS files in the settings have been checked already. */
export function createLogin({ servers, ca, creds, tls }: BrokerSettings, role: Role): Login {
  if (servers.length === 0) throw new InputError('--broker-ca and --broker-creds go with --broker');
  const { cert, key } = tls;
  if (tls.ca === undefined || cert === undefined || key === undefined) {
    throw new InputError('--broker needs --tls-ca, --tls-cert and --tls-key: calls pass through it in mutual TLS');
  }
  const certificate = new X509Certificate(cert);
  requireNatsCompatibleKey(certificate, '--tls-cert');
  const name = requireBrokerName(certificate, role);
  return {
    servers,
    role,
    name,
    admissionAdvice: adviseOnAdmission(name, role, certificate),
    context: clientContext(parseAuthorities(ca ?? { path: '--tls-ca', text: tls.ca }), { cert, key }),
    credentials: creds && parseCredentials(creds),
  };
}

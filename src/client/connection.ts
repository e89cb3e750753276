import type { LookupAddress } from 'node:dns';
import { type LookupFunction, Socket, type TcpNetConnectOpts } from 'node:net';
import { connect as connectTls, type SecureContext } from 'node:tls';
import { errorCode, reasonOf } from '../text/errors.js';
import type { Settings } from './settings.js';

/** How long one of a name's several addresses is tried. Node's 250 ms would give up on a distant host. */
const ADDRESS_ATTEMPT_MS = 1500;

export const CUT_SHORT = 'the connection closed before the answer was complete';

/** Worded without the host's name or address, so that equal failures can be grouped. */
export function describeFailure(error: unknown): string {
  const cause = error instanceof AggregateError ? error.errors.at(-1) : error;
  const code = errorCode(cause) ?? '';
  if (code === 'ECONNRESET' || code === 'EPIPE') return CUT_SHORT;
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID') return 'its certificate is for another name';
  if (/^ERR_SSL_(?:WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG)$/.test(code))
    return 'it does not speak TLS; leave out the --tls options';
  if (/SELF_SIGNED|UNABLE_TO_(?:GET_ISSUER|VERIFY_LEAF)/.test(code))
    return `its certificate is not trusted: ${reasonOf(cause)}; name its authority with --tls-ca`;
  return /CERT|VERIFY/.test(code) ? `its certificate is not trusted: ${reasonOf(cause)}` : reasonOf(cause);
}

/** Whether a failed handshake shows that the other end speaks TLS: it sent a certificate, or an alert. */
export function isTlsRefusal(error: unknown): boolean {
  return /CERT|VERIFY|ALERT/.test(errorCode(error) ?? '');
}

/** For a connection that closed before any reply. A host that expects another protocol closes in just this way. */
export function describeNoReply({ tls, legacy }: Settings): string {
  const fact = 'the connection closed without an answer';
  if (tls) return fact;
  return `${fact}; a host that serves TLS needs --tls${legacy ? '' : ', and a Perl Foca server --legacy'}`;
}

function lookupOf(addresses: LookupAddress[]): LookupFunction {
  return (_, { all }, done) => {
    process.nextTick(() =>
      all ? done(null, addresses) : done(null, addresses[0]?.address ?? '', addresses[0]?.family),
    );
  };
}

/** `addresses` are those of `name`, unless it is an address itself. */
export function openSocket(
  name: string,
  port: number,
  addresses: LookupAddress[] | undefined,
  tls: SecureContext | undefined,
): Socket {
  const options: TcpNetConnectOpts = { host: name, port };
  if (addresses)
    Object.assign(options, { lookup: lookupOf(addresses), autoSelectFamilyAttemptTimeout: ADDRESS_ATTEMPT_MS });
  // Not connect(): on Node 20 it makes the socket from a copy of these options, which takes several times as long.
  if (!tls) return new Socket().connect(options);
  // Stated, so that NODE_TLS_REJECT_UNAUTHORIZED cannot turn it off.
  return connectTls({
    ...options,
    secureContext: tls,
    rejectUnauthorized: true,
    servername: addresses && name.replace(/\.$/, ''),
  });
}

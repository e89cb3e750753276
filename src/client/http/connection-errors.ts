import { errorCode, reasonOf } from '../../shared/text/errors.js';

export const NO_REPLY = 'the connection closed without an answer';
export const CUT_SHORT = 'the connection closed before the answer was complete';

/** Worded without the host's name or address, so that equal failures can be grouped. */
export function describeFailure(error: unknown): string {
  const cause = error instanceof AggregateError ? error.errors.at(-1) : error;
  const code = errorCode(cause) ?? '';
  if (code === 'ECONNRESET' || code === 'EPIPE') return CUT_SHORT;
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID') return 'its certificate is for another name';
  if (/^ERR_SSL_(?:WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG)$/.test(code)) {
    return 'it does not speak TLS; leave out the --tls options, or add --no-tls if the inventory asks for TLS';
  }
  if (/SELF_SIGNED|UNABLE_TO_(?:GET_ISSUER|VERIFY_LEAF)/.test(code)) {
    return `its certificate is not trusted: ${reasonOf(cause)}; name its authority with --tls-ca`;
  }
  return /CERT|VERIFY/.test(code) ? `its certificate is not trusted: ${reasonOf(cause)}` : reasonOf(cause);
}

/** Whether a failed handshake shows that the other end speaks TLS: it sent a certificate, or an alert. */
export function isTlsRefusal(error: unknown): boolean {
  return /CERT|VERIFY|ALERT/.test(errorCode(error) ?? '');
}

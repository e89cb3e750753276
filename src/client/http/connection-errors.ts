import { classifyTlsError, lastAttemptError } from '../../pki/tls-errors.js';
import { errorCode, reasonOf } from '../../shared/text/errors.js';

export const NO_REPLY = 'the connection closed without an answer';
export const CUT_SHORT = 'the connection closed before the answer was complete';

/** The message leaves out the host's name and address, so that equal failures can be grouped. */
export function describeFailure(error: unknown): string {
  const cause = lastAttemptError(error);
  const code = errorCode(cause);
  if (code === 'ECONNRESET' || code === 'EPIPE') return CUT_SHORT;
  switch (classifyTlsError(cause)) {
    case 'not_tls':
      return 'it does not speak TLS; leave out the --tls options, or add --no-tls if the inventory asks for TLS';
    case 'wrong_name':
      return 'its certificate is for another name';
    case 'unknown_issuer':
      return `its certificate is not trusted: ${reasonOf(cause)}; name its authority with --tls-ca`;
    case 'invalid_certificate':
      return `its certificate is not trusted: ${reasonOf(cause)}`;
    case 'own_certificate_refused':
    case 'other_alert':
    case undefined:
      return reasonOf(cause);
  }
}

/** Whether a failed handshake shows that the other end speaks TLS, because it sent a certificate or an alert. */
export function isTlsRefusal(error: unknown): boolean {
  const failure = classifyTlsError(error);
  return failure !== undefined && failure !== 'not_tls';
}

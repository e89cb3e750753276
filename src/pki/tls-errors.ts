// Says why a TLS connection failed, from the error codes of Node and OpenSSL. Each caller adds its own advice.
import { errorCode } from '../shared/text/errors.js';

export type TlsFailure =
  /** The peer answered the handshake with something that is not TLS. */
  | 'not_tls'
  /** The peer's certificate is trusted, but it is not for the name that was dialled. */
  | 'wrong_name'
  /** The peer's certificate chain leads to no trusted authority. */
  | 'unknown_issuer'
  /** The peer's certificate fails another check, such as its dates or its purpose. */
  | 'invalid_certificate'
  /** The peer sent an alert to say that it refuses this side's certificate, or requires one. */
  | 'own_certificate_refused'
  /** The peer sent any other alert, for example because the two sides share no version of TLS. */
  | 'other_alert';

/** The first pattern that matches counts. Alerts come first, because the codes of some of them contain "CERT". */
const FAILURES_BY_CODE: readonly (readonly [RegExp, TlsFailure])[] = [
  [/ALERT_.*(?:CERTIFICATE|UNKNOWN_CA)/, 'own_certificate_refused'],
  [/ALERT/, 'other_alert'],
  // Which of these two is reported depends on the version of OpenSSL.
  [/^ERR_SSL_(?:WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG)$/, 'not_tls'],
  [/^ERR_TLS_CERT_ALTNAME_INVALID$/, 'wrong_name'],
  [/SELF_SIGNED|UNABLE_TO_(?:GET_ISSUER|VERIFY_LEAF)/, 'unknown_issuer'],
  [/CERT|VERIFY|PURPOSE/, 'invalid_certificate'],
];

/** Takes an error's `code` or a socket's `authorizationError`. Returns undefined for a code that is not about TLS. */
export function classifyTlsCode(code: string): TlsFailure | undefined {
  return FAILURES_BY_CODE.find(([pattern]) => pattern.test(code))?.[1];
}

export function classifyTlsError(error: unknown): TlsFailure | undefined {
  return classifyTlsCode(errorCode(error) ?? '');
}

/** When every address of a name fails, Node reports all the attempts as one error. This returns the last attempt's. */
export function lastAttemptError(error: unknown): unknown {
  return error instanceof AggregateError ? error.errors.at(-1) : error;
}

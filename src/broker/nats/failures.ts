// Describes why a connection to the broker failed, in words that say what to fix.
import { classifyTlsError, lastAttemptError } from '../../pki/tls-errors.js';
import { errorCode, reasonOf } from '../../shared/text/errors.js';
import { quoted } from '../../shared/text/printable.js';
import type { Login } from '../login.js';

/** How far a connection has come. */
export type Phase = 'greeting' | 'tls' | 'login' | 'open' | 'closed';

/**
 * A full server says so in plain text after its greeting, where TLS is expected. Anyone could have written that text,
 * so it is not repeated.
 */
const SERVER_FULL = 'it broke off the TLS handshake, as it does at its max_connections or its connection_rate_limit';

/** What nats-server says in an -ERR line, and what that means. The first pattern that matches counts. */
const SERVER_ERRORS: readonly (readonly [RegExp, string])[] = [
  [/too many tokens/i, 'its max_subscription_tokens must be at least 6'],
  [/maximum subscriptions/i, "it allows too few subscriptions; raise its max_subscriptions, or the account's, to 3"],
  [/maximum account active connections/i, 'the account is full; raise the limit on connections of the account'],
  [/maximum connections/i, 'it is full; raise its max_connections'],
  [/maximum control line/i, 'a line was too long for it; raise its max_control_line'],
  [/maximum payload/i, 'its max_payload was lowered while the connection was open'],
  [/requires headers support/i, 'Foca needs message headers; remove its no_header_support'],
  [/user authentication expired/i, 'the credentials in --broker-creds have expired; renew them'],
  [/account authentication expired/i, 'the account of the credentials in --broker-creds has expired'],
  [/authentication revoked/i, 'the credentials in --broker-creds have been revoked'],
  [/authentication timeout/i, 'the login took longer than the timeout in its "authorization"'],
  [/stale connection/i, 'its pings went unanswered for too long, as when this process or its line is held up'],
  [/slow consumer/i, 'this side read too slowly for its write_deadline or its max_pending'],
];
/** A redial with the same login would only get these errors again, until somebody changes the login or the broker. */
const LOGIN_REFUSALS =
  /Authorization Violation|Violation for Subscription|maximum subscriptions|Authentication (?:Expired|Revoked)/i;

/**
 * A server that refuses a certificate sends an alert, but it may reset the connection before the alert has been read.
 */
export function describeHangUp({ name }: Login, phase: Phase): string {
  if (phase === 'tls') return SERVER_FULL;
  if (phase !== 'login') return 'it closed the connection';
  return `it hung up at the login, as it does if it does not trust the certificate of ${quoted(name)}, or that has expired`;
}

/** Whether the server has refused this side's certificate in the TLS handshake. */
export function isCertificateRefusal(error: unknown): boolean {
  return classifyTlsError(error) === 'own_certificate_refused';
}

export function describeSocketError(error: unknown, login: Login, phase: Phase): string {
  const cause = lastAttemptError(error);
  const code = errorCode(cause);
  if (code === 'ECONNRESET' || code === 'EPIPE') return describeHangUp(login, phase);
  if (code === 'ENOTFOUND') return 'its name is not known';
  switch (classifyTlsError(cause)) {
    case 'own_certificate_refused':
    case 'other_alert':
      // With TLS 1.2, the alert comes during the handshake.
      return describeHangUp(login, phase === 'tls' ? 'login' : phase);
    case 'not_tls':
      return describeHangUp(login, phase);
    case 'wrong_name':
      return 'its certificate is for another name; dial it by one that it was issued for';
    case 'unknown_issuer':
      return `its certificate is not trusted: ${reasonOf(cause)}; name its authority with --broker-ca`;
    case 'invalid_certificate':
      return `its certificate is not trusted: ${reasonOf(cause)}`;
    case undefined:
      return reasonOf(cause);
  }
}

/** `text` is the text of an -ERR line. */
export function isLoginRefusal(text: string): boolean {
  return LOGIN_REFUSALS.test(text);
}

/** `text` is the text of an -ERR line. `usesJwts` is true for a server that asked for a signature. */
export function describeServerError(text: string, login: Login, usesJwts: boolean): string {
  const known = SERVER_ERRORS.find(([pattern]) => pattern.test(text));
  if (known) return known[1];
  const { name, role, credentials, admissionAdvice: fix } = login;
  if (/Permissions Violation for Subscription/i.test(text)) {
    const refusal = `it does not admit ${quoted(name)} as a ${role}`;
    return usesJwts ? `${refusal} with these credentials` : `${refusal}; ${fix}`;
  }
  if (!/Authorization Violation/i.test(text)) return `it says ${quoted(text.replace(/^'|'$/g, ''))}`;
  if (!usesJwts) return `it does not admit ${quoted(name)}; ${fix}`;
  if (!credentials) return 'it asks for --broker-creds';
  return 'it does not accept the credentials in --broker-creds, which may have expired or been revoked';
}

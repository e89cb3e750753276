// Why a connection to the broker failed, in words that say what to mend.
import { errorCode, reasonOf } from '../../text/errors.js';
import { quoted } from '../../text/printable.js';
import type { Login } from '../login.js';

/** A server that turns a certificate down sends an alert, but may reset the connection before that has been read. */
export function describeHangUp({ name }: Login, isLoggingIn: boolean): string {
  if (!isLoggingIn) return 'it closed the connection';
  return `it hung up at the login, as it does if it does not trust the certificate of ${quoted(name)}, or that has expired`;
}

export function describeSocketError(error: unknown, login: Login, isLoggingIn: boolean): string {
  const cause = error instanceof AggregateError ? error.errors.at(-1) : error;
  const code = errorCode(cause) ?? '';
  if (/ECONNRESET|EPIPE|ALERT/.test(code)) return describeHangUp(login, isLoggingIn);
  if (code === 'ENOTFOUND') return 'its name is not known';
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID')
    return 'its certificate is for another name; dial it by one that it was issued for';
  if (/SELF_SIGNED|UNABLE_TO_(?:GET_ISSUER|VERIFY_LEAF)/.test(code)) {
    return `its certificate is not trusted: ${reasonOf(cause)}; name its authority with --broker-ca`;
  }
  return /CERT|VERIFY|PURPOSE/.test(code) ? `its certificate is not trusted: ${reasonOf(cause)}` : reasonOf(cause);
}

/** `text` is that of an -ERR line. A server that asked for a signature uses JWTs. */
export function describeServerError(text: string, { name, role, credentials }: Login, usesJwts: boolean): string {
  const fix = `list it in the --${role}s of "foca broker-config"`;
  if (/Permissions Violation for Subscription/i.test(text)) {
    return `it does not admit ${quoted(name)} as a ${role}${usesJwts ? ' with these credentials' : `; ${fix}`}`;
  }
  if (!/Authorization Violation/i.test(text)) return `it says ${quoted(text.replace(/^'|'$/g, ''))}`;
  if (!usesJwts) return `it does not admit ${quoted(name)}; ${fix}`;
  return credentials ? 'it does not accept the credentials in --broker-creds' : 'it asks for --broker-creds';
}

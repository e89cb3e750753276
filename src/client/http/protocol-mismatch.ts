// Finds out why a host closed the connection without a byte. A host that needs --tls or --legacy does that, but so does
// one that crashed while it ran the command.
import { createSecureContext, type SecureContext } from 'node:tls';
import type { Host } from '../../shared/protocol/host.js';
import type { Interrupter } from '../interrupter.js';
import type { Settings } from '../settings.js';
import { readAnyReply } from './body-readers.js';
import { exchange } from './http-exchange.js';

let sharedContext: SecureContext | undefined;

/** The context is made once, because making it reads every authority that the system trusts. */
function probeContext(): SecureContext {
  sharedContext ??= createSecureContext();
  return sharedContext;
}

/**
 * Sends a harmless request to a host that has closed without a reply. Gives a message only when the host cannot have
 * understood the earlier request, so that nothing has run.
 */
export async function findProtocolMismatch(
  host: Host,
  settings: Settings,
  interrupter: Interrupter,
): Promise<string | undefined> {
  if (settings.tls) return undefined;
  const health = {
    host,
    request: { method: 'GET', path: '/-/health', headers: {} },
    headers: {},
    timeoutMs: settings.connectMs,
    read: readAnyReply,
  } as const;
  // The route needs no token, so the token is not sent.
  const anonymous = { ...settings, token: undefined };
  const reply = await exchange(health, anonymous, interrupter);
  if (reply === 'perl') return settings.legacy ? undefined : 'it is a Perl Foca server; add --legacy';
  if (reply === 'other' || reply.fault !== 'no_reply') return undefined;
  const overTls = await exchange(health, { ...anonymous, tls: probeContext() }, interrupter);
  const speaksTls = typeof overTls === 'string' || overTls.fault === 'tls_refusal';
  return speaksTls ? 'it serves only TLS; add --tls or --tls-ca' : undefined;
}

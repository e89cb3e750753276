// The server's first line, and the answer to it.
import { VERSION } from '../../protocol/version.js';
import { MAX_FRAME_BYTES } from '../frame.js';
import type { Login } from '../login.js';
import type { ServerOp } from './parser.js';

function fieldsOf(greeting: ServerOp): Record<string, unknown> {
  try {
    if (greeting.op === 'INFO') return { ...JSON.parse(greeting.text) };
  } catch {
    // It is refused below.
  }
  throw new Error('it does not speak the NATS protocol');
}

/**
 * Throws if Foca cannot use the server. A server that uses JWTs sends a `nonce` to sign. The other servers that it
 * names are passed over, so that a broker cannot send anyone to an address of its choice.
 */
export function readGreeting(greeting: ServerOp): { nonce: string | undefined } {
  const { tls_required, tls_available, max_payload, nonce } = fieldsOf(greeting);
  if (tls_required !== true && tls_available !== true) throw new Error('it does not offer TLS');
  const takesFrames = typeof max_payload === 'number' && max_payload >= MAX_FRAME_BYTES;
  if (!takesFrames) throw new Error(`its max_payload must be at least ${MAX_FRAME_BYTES}`);
  return { nonce: typeof nonce === 'string' ? nonce : undefined };
}

export function connectLine({ name, role, credentials }: Login, nonce: string | undefined): string {
  const options = {
    name: `foca ${role} ${name}`,
    lang: 'foca',
    version: VERSION,
    protocol: 1,
    verbose: false,
    pedantic: false,
    tls_required: true,
    echo: false,
    headers: true,
    no_responders: true,
    ...(credentials && nonce !== undefined && { jwt: credentials.jwt, sig: credentials.sign(nonce) }),
  };
  return `CONNECT ${JSON.stringify(options)}\r\n`;
}

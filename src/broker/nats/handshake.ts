// Parses the INFO lines in which a server describes itself, and writes the CONNECT line that answers the first.
import { VERSION } from '../../shared/protocol/version.js';
import { KIB } from '../../shared/text/units.js';
import { MAX_FRAME_BYTES } from '../frame.js';
import type { Login } from '../login.js';
import type { ServerOp } from './parser.js';

/**
 * The smallest `max_payload` that Foca accepts. The server reveals an account's own limit only after the login, and a
 * stream's first frame may have been sent by then.
 */
const MIN_MAX_PAYLOAD = 4 * KIB;

/**
 * The addresses of other servers in an INFO line are ignored, so that a broker cannot send anyone to an address of its
 * choice.
 */
export interface ServerInfo {
  readonly offersTls: boolean;
  /** A server that uses JWTs sends this to be signed. */
  readonly nonce: string | undefined;
  /** The largest frame that the server accepts, if it says. */
  readonly maxFrameBytes: number | undefined;
  /** In lame duck mode, a server takes no new connections, and will soon close those that it has. */
  readonly isLameDuck: boolean;
}

function parseInfoFields(line: ServerOp): Record<string, unknown> {
  try {
    if (line.op === 'INFO') return { ...JSON.parse(line.text) };
  } catch {
    // Invalid JSON gets the same error as any other line, below.
  }
  throw new Error('it does not speak the NATS protocol');
}

function frameLimitFor(maxPayload: unknown): number | undefined {
  if (typeof maxPayload !== 'number') return undefined;
  // NATS writes -1 for no limit.
  if (maxPayload < 0) return MAX_FRAME_BYTES;
  if (maxPayload >= MIN_MAX_PAYLOAD) return Math.min(Math.floor(maxPayload), MAX_FRAME_BYTES);
  throw new Error(`its max_payload must be at least ${MIN_MAX_PAYLOAD}, and is ${maxPayload} for this login`);
}

/** Throws if Foca cannot use the server. */
export function readInfo(line: ServerOp): ServerInfo {
  const { tls_required, tls_available, max_payload, nonce, ldm } = parseInfoFields(line);
  return {
    offersTls: tls_required === true || tls_available === true,
    nonce: typeof nonce === 'string' ? nonce : undefined,
    maxFrameBytes: frameLimitFor(max_payload),
    isLameDuck: ldm === true,
  };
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

// What a server says of itself in an INFO line, and the answer to the first of them.
import { VERSION } from '../../shared/protocol/version.js';
import { KIB } from '../../shared/text/units.js';
import { MAX_FRAME_BYTES } from '../frame.js';
import type { Login } from '../login.js';
import type { ServerOp } from './parser.js';

/** An account's own limit is told only after the login, and a stream's first frame may have left by then. */
const LEAST_MAX_PAYLOAD = 4 * KIB;

/** The other servers that it names are passed over, so that a broker cannot send anyone to an address of its choice. */
export interface ServerInfo {
  readonly offersTls: boolean;
  /** A server that uses JWTs sends this to be signed. */
  readonly nonce: string | undefined;
  /** The largest frame that it takes, if it says. */
  readonly maxFrameBytes: number | undefined;
  /** It is in lame duck mode: it takes no new connections, and will soon close those that it has. */
  readonly isLameDuck: boolean;
}

function fieldsOf(line: ServerOp): Record<string, unknown> {
  try {
    if (line.op === 'INFO') return { ...JSON.parse(line.text) };
  } catch {
    // It is refused below.
  }
  throw new Error('it does not speak the NATS protocol');
}

function maxFrameBytesAt(maxPayload: unknown): number | undefined {
  if (typeof maxPayload !== 'number') return undefined;
  // NATS writes -1 for no limit.
  if (maxPayload < 0) return MAX_FRAME_BYTES;
  if (maxPayload >= LEAST_MAX_PAYLOAD) return Math.min(Math.floor(maxPayload), MAX_FRAME_BYTES);
  throw new Error(`its max_payload must be at least ${LEAST_MAX_PAYLOAD}, and is ${maxPayload} for this login`);
}

/** Throws if Foca cannot use the server. */
export function readInfo(line: ServerOp): ServerInfo {
  const { tls_required, tls_available, max_payload, nonce, ldm } = fieldsOf(line);
  return {
    offersTls: tls_required === true || tls_available === true,
    nonce: typeof nonce === 'string' ? nonce : undefined,
    maxFrameBytes: maxFrameBytesAt(max_payload),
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

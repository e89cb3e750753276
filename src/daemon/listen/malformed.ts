// Refuses bytes that never became an HTTP request: a head that is invalid, too large or too slow.
import { randomUUID } from 'node:crypto';
import { STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import { Refusal } from '../../shared/protocol/outcome.js';
import { HEADER } from '../../shared/protocol/wire.js';
import { errorCode } from '../../shared/text/errors.js';
import { formatDuration, formatSize, KIB } from '../../shared/text/units.js';
import { CONTENT_TYPE } from '../reply/format.js';
import { commonHeaders } from '../reply/reply.js';

export const MAX_HEAD_BYTES = 32 * KIB;
export const HEAD_TIMEOUT_MS = 10_000;
/**
 * The last part of `HEAD_TIMEOUT_MS`. It starts only when Node reports that the rest has passed. So if the daemon was
 * blocked meanwhile, it reads what has arrived before it blames the caller.
 */
export const HEAD_GRACE_MS = 1000;
/**
 * How long a refused connection stays open. Closing it with unread data resets it, and the caller may then lose the
 * refusal.
 */
export const LINGER_MS = 1000;

function refusalFor(code: string): [status: number, Refusal] | undefined {
  if (code === 'HPE_HEADER_OVERFLOW') {
    const message = `The URL and headers are larger than the limit of ${formatSize(MAX_HEAD_BYTES)}`;
    return [413, new Refusal('too_large', message)];
  }
  if (code === 'ERR_HTTP_REQUEST_TIMEOUT') {
    return [400, new Refusal('bad_request', `The headers did not arrive within ${formatDuration(HEAD_TIMEOUT_MS)}`)];
  }
  if (code.startsWith('HPE_')) return [400, new Refusal('bad_request', `This is not a valid HTTP request (${code})`)];
  return undefined;
}

/** Sends a refusal if the socket can take one, and closes it. Returns the refusal that was sent. */
export function refuseMalformed(error: Error, socket: Duplex): Refusal | undefined {
  if (socket.writableEnded) return undefined;
  const [status, refusal] = refusalFor(errorCode(error) ?? '') ?? [];
  if (!status || !refusal || !socket.writable) {
    socket.destroy();
    return undefined;
  }
  const body = `${refusal.message}\n`;
  const headers = commonHeaders({ id: randomUUID() }, CONTENT_TYPE.plain);
  headers.push(HEADER.outcome, refusal.outcome, 'Content-Length', String(body.length), 'Connection', 'close');
  const head = headers.map((text, index) => (index % 2 === 0 ? `${text}: ` : `${text}\r\n`)).join('');
  socket.end(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n${head}\r\n${body}`);
  setTimeout(() => socket.destroy(), LINGER_MS).unref();
  return refusal;
}

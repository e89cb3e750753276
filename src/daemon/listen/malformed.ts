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
 * The last part of that time starts only when Node says that the rest has passed. If the daemon was held up meanwhile,
 * it reads what has arrived before it blames the caller.
 */
export const HEAD_GRACE_MS = 1000;
/** Closing on unread data resets the connection, which can cost the sender the refusal. */
export const LINGER_MS = 1000;

function refusalFor(code: string): [status: number, Refusal] | undefined {
  if (code === 'HPE_HEADER_OVERFLOW') {
    return [
      413,
      new Refusal('too_large', `The URL and headers are larger than the limit of ${formatSize(MAX_HEAD_BYTES)}`),
    ];
  }
  if (code === 'ERR_HTTP_REQUEST_TIMEOUT') {
    return [400, new Refusal('bad_request', `The headers did not arrive within ${formatDuration(HEAD_TIMEOUT_MS)}`)];
  }
  return code.startsWith('HPE_')
    ? [400, new Refusal('bad_request', `This is not a valid HTTP request (${code})`)]
    : undefined;
}

/** Answers what never became a request, and closes. Returns the refusal, if one was sent. */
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

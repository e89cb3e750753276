import { HEADER } from '../../protocol/wire.js';
import { KIB } from '../../text/units.js';
import type { Call } from '../call.js';
import type { MemoryBudget, Sized } from '../memory.js';
import { commonHeaders, type Reply, secondsSince } from './reply.js';

const SMALL_BODY_BYTES = 4 * KIB;
/** TLS copies all that it is given, so a large body goes to it in slices. */
const SLICE_BYTES = 64 * KIB;
const READER_STALL_MS = 60_000;

function* slicesOf(parts: readonly Buffer[]): Generator<Buffer, undefined> {
  for (const part of parts) {
    for (let from = 0; from < part.length; from += SLICE_BYTES) yield part.subarray(from, from + SLICE_BYTES);
  }
}

/** Counts the parts as held memory until the kernel has taken them, and drops a reader that stops reading. */
function holdUntilSent(call: Call, parts: readonly Sized[], memory: MemoryBudget): void {
  let held = parts;
  const release = (): void => {
    for (const part of held) memory.release(part);
    held = [];
  };
  for (const part of parts) memory.hold(part);
  call.outgoing.once('finish', release).setTimeout(READER_STALL_MS);
  call.onClose(release);
}

/** Counts what Node still buffers of a reply that has been written in full. */
export function watchUnsent(call: Call, memory: MemoryBudget): void {
  const length = call.outgoing.writableLength;
  if (length > 0) holdUntilSent(call, [{ length }], memory);
}

function writeAsRead({ outgoing }: Call, parts: readonly Buffer[]): void {
  const slices = slicesOf(parts);
  // One slice in each turn of the event loop, so that many fast readers hold up nobody else.
  const writeSoon = (): void => void setImmediate(writeNext);
  const writeNext = (): void => {
    if (outgoing.destroyed) return;
    const { value: slice } = slices.next();
    if (!slice) outgoing.end();
    else if (outgoing.write(slice)) writeSoon();
    else outgoing.once('drain', writeSoon);
  };
  writeNext();
}

export function send(call: Call, { outcome, status, type, body, headers }: Reply, memory: MemoryBudget): void {
  const { outgoing } = call;
  const length = body.reduce((sum, part) => sum + Buffer.byteLength(part), 0);
  const all = commonHeaders(call, type);
  all.push('Content-Length', String(length), HEADER.outcome, outcome);
  all.push(HEADER.responseTime, String(secondsSince(call)), ...headers);
  outgoing.writeHead(status, all);
  if (length <= SMALL_BODY_BYTES) {
    // Node joins a string to the headers, but queues a buffer as a write of its own.
    const isText = body.every((part) => typeof part === 'string');
    if (isText) outgoing.end(body.join(''));
    else outgoing.end(body.map((part) => toBytes(part).toString('latin1')).join(''), 'latin1');
    watchUnsent(call, memory);
    return;
  }
  // Pieces that are too small to be shared go out as one.
  const parts = length <= SLICE_BYTES ? [Buffer.concat(body.map(toBytes))] : body.map(toBytes);
  holdUntilSent(call, parts, memory);
  writeAsRead(call, parts);
}

function toBytes(part: Buffer | string): Buffer {
  return typeof part === 'string' ? Buffer.from(part) : part;
}

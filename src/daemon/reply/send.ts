import { HEADER } from '../../shared/protocol/wire.js';
import { KIB } from '../../shared/text/units.js';
import type { MemoryBudget, Sized } from '../limits/memory-budget.js';
import { StallTimer } from '../limits/stall-timer.js';
import { takeTurn } from '../limits/turns.js';
import type { Call } from '../request/call.js';
import type { BodyParts, EncodedBody } from './bodies.js';
import { commonHeaders, type Reply, secondsSince } from './reply.js';

const SMALL_BODY_BYTES = 4 * KIB;
/** TLS copies all that it is given, so a large body goes to it in slices. */
const SLICE_BYTES = 64 * KIB;
/** The most that Node holds of the piece that is being written. */
const PIECE_BYTES = 128 * KIB;
const READER_STALL_MS = 60_000;

function* sliceParts(parts: readonly Buffer[]): Generator<Buffer, undefined> {
  for (const part of parts) {
    for (let from = 0; from < part.length; from += SLICE_BYTES) yield part.subarray(from, from + SLICE_BYTES);
  }
}

/**
 * Counts the parts against the memory budget until the kernel has taken them, and drops a reader that stops reading.
 * Call the returned function whenever the reader has taken more.
 */
function holdUntilSent(call: Call, parts: readonly Sized[], memory: MemoryBudget): () => void {
  const { outgoing } = call;
  let held = parts;
  // Node's own timeout on a socket lets a write that has partly gone out stall for twice as long.
  let stall: StallTimer | undefined;
  const watchReader = (): void => {
    stall = new StallTimer(READER_STALL_MS, () => outgoing.destroy());
  };
  const release = (): void => {
    for (const part of held) memory.release(part);
    held = [];
    stall?.stop();
  };
  for (const part of parts) memory.hold(call.callerKey, part);
  // A reply that waits behind an earlier one on its connection cannot be read yet.
  if (outgoing.socket) watchReader();
  else outgoing.once('socket', watchReader);
  outgoing.once('finish', release);
  call.onClose(release);
  return () => stall?.noteProgress();
}

/** Counts what Node still buffers of a reply that has been written in full. */
export function watchUnsent(call: Call, memory: MemoryBudget): void {
  const length = call.outgoing.writableLength;
  if (length > 0 && !call.closed) holdUntilSent(call, [{ length }], memory);
}

/** Encodes each piece only when the reader is ready for it. */
function writeAsRead(call: Call, { sources, pieces }: EncodedBody, memory: MemoryBudget): void {
  const { outgoing } = call;
  const noteProgress = holdUntilSent(call, [...sources, { length: PIECE_BYTES }], memory);
  const writeSoon = (): void => takeTurn(writeNext);
  const writeNext = (): void => {
    if (outgoing.destroyed || call.closed) return;
    noteProgress();
    const { done, value } = pieces.next();
    if (done) outgoing.end();
    else if (outgoing.write(value)) writeSoon();
    else outgoing.once('drain', writeSoon);
  };
  writeSoon();
}

function writeWhole(call: Call, body: BodyParts, length: number, memory: MemoryBudget): void {
  const { outgoing } = call;
  if (length > SLICE_BYTES) {
    const sources = body.map(toBytes);
    writeAsRead(call, { sources, pieces: sliceParts(sources) }, memory);
    return;
  }
  // Node joins a string to the headers, but queues a buffer as a write of its own.
  if (length > SMALL_BODY_BYTES) outgoing.end(Buffer.concat(body.map(toBytes)));
  else if (body.every((part) => typeof part === 'string')) outgoing.end(body.join(''));
  else outgoing.end(body.map((part) => toBytes(part).toString('latin1')).join(''), 'latin1');
  watchUnsent(call, memory);
}

export function send(call: Call, reply: Reply, memory: MemoryBudget): void {
  const { outcome, status, type, body, headers, command } = reply;
  const { outgoing } = call;
  const all = commonHeaders(call, type);
  all.push(HEADER.outcome, outcome, HEADER.responseTime, String(secondsSince(call)), ...headers);
  if (command !== undefined) call.subscription = { command, revoke: () => outgoing.destroy() };
  if ('pieces' in body) {
    // The length is not known before the body is encoded, so it goes out in chunks.
    outgoing.writeHead(status, all);
    writeAsRead(call, body, memory);
    return;
  }
  const length = body.reduce((sum, part) => sum + Buffer.byteLength(part), 0);
  all.push('Content-Length', String(length));
  outgoing.writeHead(status, all);
  writeWhole(call, body, length, memory);
}

function toBytes(part: Buffer | string): Buffer {
  return typeof part === 'string' ? Buffer.from(part) : part;
}

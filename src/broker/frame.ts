// The messages that Foca sends through the broker. Numbers are big-endian.
//
//   version (1 byte), type (1), sender (6), sequence (4), limit (6), data (up to 64 KiB)
import { randomBytes } from 'node:crypto';
import { KIB } from '../shared/text/units.js';

const VERSION = 1;
export const HEADER_BYTES = 18;
export const MAX_DATA_BYTES = 64 * KIB;
export const MAX_FRAME_BYTES = HEADER_BYTES + MAX_DATA_BYTES;

/**
 * - `data`: bytes of a stream. An empty frame is a ping or only raises the limit. Frame number 0 opens the stream.
 * - `end`: the sender has no more bytes, and still reads.
 * - `close`: the sender has closed the stream. Its one byte is the reason.
 * - `hello`: belongs to no stream, and shows that the sender is connected.
 */
const TYPES = ['data', 'end', 'close', 'hello'] as const;
const CLOSE_REASONS = ['done', 'stopping', 'name_conflict', 'unknown_stream', 'fault'] as const;

export type CloseReason = (typeof CLOSE_REASONS)[number];

export interface Frame {
  readonly type: (typeof TYPES)[number];
  /** Each process picks this number at random, so that two processes with one name can be told apart. */
  readonly sender: number;
  /** Counts the frames of one direction of a stream, and wraps around. */
  readonly sequence: number;
  /** The flow-control limit: how many bytes the other side may send on the stream, counted from its start. */
  readonly limit: number;
  readonly data: Buffer;
}

export const NO_DATA: Buffer = Buffer.alloc(0);

export function opensStream({ type, sequence }: Frame): boolean {
  return type === 'data' && sequence === 0;
}

export function isPing({ type, data }: Frame): boolean {
  return type === 'data' && data.length === 0;
}

export function newSenderId(): number {
  return randomBytes(6).readUIntBE(0, 6);
}

export function sequenceAfter(sequence: number): number {
  return (sequence + 1) % 2 ** 32;
}

export function encodeFrame({ type, sender, sequence, limit, data }: Frame): Buffer {
  const bytes = Buffer.allocUnsafe(HEADER_BYTES + data.length);
  bytes[0] = VERSION;
  bytes[1] = TYPES.indexOf(type);
  bytes.writeUIntBE(sender, 2, 6);
  bytes.writeUInt32BE(sequence, 8);
  bytes.writeUIntBE(limit, 12, 6);
  data.copy(bytes, HEADER_BYTES);
  return bytes;
}

export function helloFrame(sender: number): Buffer {
  return encodeFrame({ type: 'hello', sender, sequence: 0, limit: 0, data: NO_DATA });
}

export function closeFrame(sender: number, sequence: number, reason: CloseReason): Buffer {
  return encodeFrame({ type: 'close', sender, sequence, limit: 0, data: Buffer.of(CLOSE_REASONS.indexOf(reason)) });
}

/** A reason that a later version adds reads as a fault. */
export function decodeCloseReason({ data }: Frame): CloseReason {
  return CLOSE_REASONS[data[0] ?? -1] ?? 'fault';
}

/** Returns the frame, or a message that says what is wrong with it. */
export function decodeFrame(bytes: Buffer): Frame | string {
  const [version = VERSION, typeNumber = -1] = bytes;
  if (version !== VERSION) return `a frame has version ${version}, and this Foca knows only ${VERSION}`;
  const type = TYPES[typeNumber];
  if (!type || bytes.length < HEADER_BYTES || bytes.length > MAX_FRAME_BYTES) return 'a frame is malformed';
  return {
    type,
    sender: bytes.readUIntBE(2, 6),
    sequence: bytes.readUInt32BE(8),
    limit: bytes.readUIntBE(12, 6),
    data: bytes.subarray(HEADER_BYTES),
  };
}

import { type HostResult, outputBytes } from '../../../index.js';

export const STREAMS = ['stdout', 'stderr'] as const;

export type StreamName = (typeof STREAMS)[number];

/** Views the bytes as a Buffer, without a copy. */
export function asBuffer({ buffer, byteOffset, length }: Uint8Array): Buffer {
  return Buffer.from(buffer, byteOffset, length);
}

export function outputBuffer(result: HostResult, stream: StreamName): Buffer {
  return asBuffer(outputBytes(result, stream));
}

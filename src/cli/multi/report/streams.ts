import { type HostResult, outputBytes } from '../../../index.js';

export const STREAMS = ['stdout', 'stderr'] as const;

export type StreamName = (typeof STREAMS)[number];

/** The same memory, as a Buffer. */
export function asBuffer({ buffer, byteOffset, length }: Uint8Array): Buffer {
  return Buffer.from(buffer, byteOffset, length);
}

export function bytesOf(result: HostResult, stream: StreamName): Buffer {
  return asBuffer(outputBytes(result, stream));
}

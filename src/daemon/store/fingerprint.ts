// Fingerprints tell whether two calls ask for the same thing. They key the cache, and catch a reused idempotency key.
import { createHash } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { type Invocation, maskedParams } from '../command/command.js';

const MASKED_INPUT = [Buffer.from('***')];
/** Blocks are 64 KiB, so this many take a few milliseconds. */
const BLOCKS_PER_TURN = 32;
const digests = new WeakMap<readonly Buffer[], string>();

/** An upload can be a gigabyte, so its digest is remembered for the other fingerprints. */
export function digestBlocks(blocks: readonly Buffer[]): string {
  if (blocks.length === 0) return '';
  const known = digests.get(blocks);
  if (known !== undefined) return known;
  const hash = createHash('sha256');
  for (const block of blocks) hash.update(block);
  const digest = hash.digest('base64');
  digests.set(blocks, digest);
  return digest;
}

/** Hashes a large upload in advance and a little at a time, so that other calls are served meanwhile. */
export async function hashInTurns(blocks: readonly Buffer[]): Promise<void> {
  if (blocks.length <= BLOCKS_PER_TURN) return;
  const hash = createHash('sha256');
  for (const [index, block] of blocks.entries()) {
    if (index % BLOCKS_PER_TURN === 0) await nextTurn();
    hash.update(block);
  }
  digests.set(blocks, hash.digest('base64'));
}

export function hashParts(parts: readonly unknown[]): string {
  return createHash('sha256').update(JSON.stringify(parts)).digest('base64');
}

/** Returns a short text that is equal for calls with the same command and checked input, however they spelled it. */
export function fingerprint({ command, args, params, stdin }: Invocation): string {
  if (args.length === 0 && params.size === 0 && stdin.length === 0) return command.name;
  return `${command.name}/${hashParts([args, [...params], digestBlocks(stdin)])}`;
}

/** Standard input is a usual way to send a secret, so it counts as one. */
export function hasSecrets({ command, params, stdin }: Invocation): boolean {
  return stdin.length > 0 || [...params.keys()].some((name) => command.params.get(name)?.secret);
}

/** Like `fingerprint`, but it does not depend on secrets, so it is safe to write to disk. */
export function publicFingerprint(invocation: Invocation): string {
  if (!hasSecrets(invocation)) return fingerprint(invocation);
  const params = new Map(Object.entries(maskedParams(invocation)));
  return fingerprint({ ...invocation, params, stdin: invocation.stdin.length > 0 ? MASKED_INPUT : [] });
}

// Writes the authority's keys and certificates to its folder.
import { existsSync, mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { createFileSync, replaceFileSync } from '../../shared/runtime/durable-file.js';
import { errorCode, InputError, reasonOf } from '../../shared/text/errors.js';

function writeInFolder(path: string, write: () => void): void {
  try {
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    write();
  } catch (error) {
    const exists = errorCode(error) === 'EEXIST' && existsSync(path);
    const reason = exists ? 'it exists, and a key is never overwritten' : `cannot write: ${reasonOf(error)}`;
    throw new InputError(`${path}: ${reason}`);
  }
}

export function writeKey(path: string, pem: string): void {
  writeInFolder(path, () => createFileSync(path, pem, 0o600));
}

/** A daemon that reloads meanwhile sees the old certificate or the new one, never half of one. */
export function writeCertificate(path: string, pem: string): void {
  writeInFolder(path, () => replaceFileSync(path, `${pem}\n`, { mode: 0o644 }));
}

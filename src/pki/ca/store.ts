import { existsSync, mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { errorCode, InputError, reasonOf } from '../../shared/text/errors.js';

function writing(path: string, write: () => void): void {
  try {
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    write();
  } catch (error) {
    const exists = errorCode(error) === 'EEXIST' && existsSync(path);
    throw new InputError(
      `${path}: ${exists ? 'it exists, and a key is never overwritten' : `cannot write: ${reasonOf(error)}`}`,
    );
  }
}

export function writeKey(path: string, pem: string): void {
  writing(path, () => writeFileSync(path, pem, { flag: 'wx', mode: 0o600, flush: true }));
}

/** A daemon that reloads meanwhile sees the old certificate or the new one, never half of one. */
export function writeCertificate(path: string, pem: string): void {
  const draft = `${path}.${process.pid}.tmp`;
  writing(path, () => {
    writeFileSync(draft, `${pem}\n`, { flag: 'wx', mode: 0o644, flush: true });
    renameSync(draft, path);
  });
}

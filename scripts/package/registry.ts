import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { mkdtempSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { InputError } from '../../src/shared/text/errors.js';

export interface PinnedPackage {
  readonly name: string;
  readonly version: string;
  /** As a lock file writes it: `sha512-...`. */
  readonly integrity: string;
}

/** Unpacks an npm package into a new folder under `workFolder`, and returns that. None of its scripts runs. */
export function fetchPackage({ name, version, integrity }: PinnedPackage, workFolder: string): string {
  const folder = mkdtempSync(join(workFolder, 'npm-'));
  const args = ['pack', '--loglevel=error', '--prefer-offline', '--ignore-scripts', `${name}@${version}`];
  const printed = execFileSync('npm', args, { cwd: folder, encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] });
  const tarball = join(folder, printed.trim().split('\n').at(-1) ?? '');
  const actual = `sha512-${createHash('sha512').update(readFileSync(tarball)).digest('base64')}`;
  if (actual !== integrity) {
    throw new InputError(`${name}@${version} is not the file that is pinned: its hash is ${actual}, not ${integrity}`);
  }
  execFileSync('tar', ['-xzf', tarball, '--no-same-owner', '-C', folder]);
  return join(folder, 'package');
}

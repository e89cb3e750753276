import { execFileSync } from 'node:child_process';
import { chmodSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { debianRoot } from './debian-root.js';
import { requireNamespaces } from './namespaces.js';

/** Makes the Debian root and this machine's packages once, for all the system tests. */
export function setup(project) {
  requireNamespaces();
  project.provide('debianRoot', debianRoot());
  const packages = mkdtempSync(join(tmpdir(), 'foca-test-packages-'));
  chmodSync(packages, 0o755);
  const cwd = fileURLToPath(new URL('../../..', import.meta.url));
  execFileSync('node_modules/.bin/tsx', ['scripts/package/index.ts', '--out', packages], { cwd, stdio: 'inherit' });
  project.provide('packages', packages);
  return () => rmSync(packages, { recursive: true });
}

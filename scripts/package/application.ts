// The folder lib/foca, which is the same in both packages: Foca, its Node, and koffi for the native launcher.
import { chmodSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { copy, filesUnder, source, writeFile } from './files.js';
import type { NodeRuntime } from './node-runtime.js';
import { fetchPackage } from './registry.js';
import { ARCHITECTURES, type Release } from './release.js';

export const PROGRAMS = Object.keys(JSON.parse(readFileSync(source('package.json'), 'utf8')).bin);

/** The rest of koffi is its C++ source and its manual. */
const KOFFI_FILES = ['package.json', 'LICENSE.txt', 'index.cjs', 'src/koffi/index.cjs', 'src/koffi/src/static.cjs'];

function copyFiles(from: string, names: readonly string[], to: string): void {
  for (const name of names) copy(join(from, name), join(to, name));
}

function addKoffi(folder: string, { architecture }: Release, workFolder: string): void {
  const processor = ARCHITECTURES[architecture].npm;
  const name = `@koromix/koffi-linux-${processor}`;
  const { packages } = JSON.parse(readFileSync(source('package-lock.json'), 'utf8'));
  const fetchLocked = (each: string): string =>
    fetchPackage({ ...packages[`node_modules/${each}`], name: each }, workFolder);
  // The build for musl is left out, since the packaged Node needs glibc.
  const binary = `linux_${processor}/koffi.node`;
  copyFiles(fetchLocked('koffi'), KOFFI_FILES, join(folder, 'node_modules/koffi'));
  copyFiles(fetchLocked(name), ['package.json', 'index.js', binary], join(folder, 'node_modules', name));
  chmodSync(join(folder, 'node_modules', name, binary), 0o644);
}

export function writeApplication(folder: string, release: Release, node: NodeRuntime, workFolder: string): void {
  const built = filesUnder(source('dist')).filter((name) => !name.startsWith('types/'));
  copyFiles(source('dist'), built, join(folder, 'dist'));
  // They run on the private Node, and never on one that their "#!" line would find.
  for (const name of PROGRAMS) {
    const path = join(folder, 'dist', `${name}.cjs`);
    writeFile(path, readFileSync(path, 'utf8').replace(/^#!.*\n/, ''));
    chmodSync(path, 0o644);
  }
  const manifest = { name: 'node-foca', version: release.version, type: 'module', exports: './dist/index.js' };
  writeFile(join(folder, 'package.json'), `${JSON.stringify(manifest, null, 2)}\n`);
  copy(node.binary, join(folder, 'runtime/node'));
  chmodSync(join(folder, 'runtime/node'), 0o755);
  copy(node.licence, join(folder, 'runtime/LICENSE'));
  addKoffi(folder, release, workFolder);
}

/** A script for bin/. `home` is shell text that gives the path of lib/foca. */
export function launcherScript(program: string, home: string): string {
  return `#!/bin/sh
foca_home=${home}
# On a host with no Node of its own, scripts that start with "#!/usr/bin/env node" get this one.
export PATH="$PATH:$foca_home/runtime"
exec "$foca_home/runtime/node" "$foca_home/dist/${program}.cjs" "$@"
`;
}

import { execFileSync } from 'node:child_process';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { dir, figure } from './rig.js';
import { compareStartUp } from './start-up.js';

const checkout = fileURLToPath(new URL('..', import.meta.url));

/** Builds the packages for both processors, and starts the programs of this machine's. */
export async function packages() {
  const out = join(dir, 'release');
  for (const arch of ['amd64', 'arm64']) {
    execFileSync('node_modules/.bin/tsx', ['scripts/package/index.ts', '--arch', arch, '--out', out], {
      cwd: checkout,
    });
  }
  for (const name of readdirSync(out).sort()) {
    figure(name, statSync(join(out, name)).size / 1e6, 'MB', name.endsWith('.deb') ? { atMost: 40 } : {});
  }
  const own = readdirSync(out).find((name) => name.endsWith(`${process.arch === 'x64' ? 'amd64' : 'arm64'}.tar.gz`));
  execFileSync('tar', ['-xzf', join(out, own), '-C', dir]);
  const top = join(dir, own.replace('.tar.gz', ''));
  await compareStartUp('the archive', [join(top, 'bin/foca')], join(top, 'lib/foca/runtime/node'));
}

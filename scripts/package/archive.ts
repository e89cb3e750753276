import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { normalizeModes } from './files.js';
import { type Contents, writeConfiguration, writePrefix } from './prefix.js';

/** It runs wherever it is unpacked, and through a link. Unpacked over /usr/local, each part is where it is looked for. */
export function buildArchive(contents: Contents, workFolder: string): string {
  const { version, architecture, date } = contents.release;
  const name = `foca-${version}-linux-${architecture}`;
  const top = join(workFolder, name);
  writePrefix(top, contents, {
    home: '$(dirname "$(dirname "$(readlink -f "$0")")")/lib/foca',
    zshFolder: 'site-functions',
  });
  writeConfiguration(join(top, 'share/foca/etc'));
  normalizeModes(top);
  const file = `${top}.tar.gz`;
  const reproducible = ['--sort=name', '--owner=0', '--group=0', '--numeric-owner', `--mtime=${date.toISOString()}`];
  execFileSync('tar', ['-czf', file, ...reproducible, '-C', workFolder, name], { stdio: 'inherit' });
  return file;
}

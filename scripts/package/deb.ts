import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { KIB } from '../../src/shared/text/units.js';
import { copy, filesUnder, normalizeModes, source, writeFile } from './files.js';
import { type Contents, writeConfiguration, writePrefix } from './prefix.js';
import type { Release } from './release.js';

/** What official builds of Node link against. passwd has useradd. */
const DEPENDS = ['libc6 (>= 2.28)', 'libgcc-s1 | libgcc1', 'libstdc++6 (>= 8)', 'passwd'];

function controlText({ release, node }: Contents, installedBytes: number): string {
  return `Package: foca
Version: ${release.version}
Architecture: ${release.architecture}
Maintainer: ${release.maintainer}
Installed-Size: ${Math.ceil(installedBytes / KIB)}
Depends: ${[...DEPENDS, ...(node.needsLibatomic ? ['libatomic1'] : [])].join(', ')}
Recommends: logrotate, procps
Suggests: sudo
Section: admin
Priority: optional
Description: run listed commands on many hosts, without handing out a shell
 The daemon foca runs only the commands that an operator has listed, for
 monitors, chat bots and operators who call it over HTTP. The client foca-multi
 asks a whole fleet, and rolls changes through it safely. foca-console is an
 optional web page for a team, and foca-mcp gives AI agents the same list.
 .
 The package has a private Node.js ${node.version}, and needs no other.
`;
}

/** Debian requires one. The history itself is in git. */
function changelogText({ version, maintainer, date }: Release): string {
  const when = date.toUTCString().replace('GMT', '+0000');
  return `foca (${version}) stable; urgency=medium\n\n  * Foca ${version}.\n\n -- ${maintainer}  ${when}\n`;
}

function writeControlFiles(root: string, contents: Contents): void {
  const files = filesUnder(root);
  const bytes = files.reduce((sum, name) => sum + statSync(join(root, name)).size, 0);
  const conffiles = files.filter((name) => name.startsWith('etc/'));
  const md5 = (name: string): string =>
    createHash('md5')
      .update(readFileSync(join(root, name)))
      .digest('hex');
  const sums = files.filter((name) => !conffiles.includes(name)).map((name) => `${md5(name)}  ${name}\n`);
  writeFile(join(root, 'DEBIAN/control'), controlText(contents, bytes));
  writeFile(join(root, 'DEBIAN/conffiles'), conffiles.map((name) => `/${name}\n`).join(''));
  writeFile(join(root, 'DEBIAN/md5sums'), sums.join(''));
  for (const script of ['postinst', 'prerm', 'postrm']) {
    writeFile(join(root, 'DEBIAN', script), readFileSync(source('scripts/package/debian', script)), 0o755);
  }
}

export function buildDeb(contents: Contents, workFolder: string): string {
  const { release } = contents;
  const root = join(workFolder, 'deb');
  writePrefix(join(root, 'usr'), contents, { home: '/usr/lib/foca', zshFolder: 'vendor-completions' });
  writeConfiguration(join(root, 'etc'));
  // A foca that npm once put in /usr/local/bin must not be started in place of this one.
  for (const name of ['foca.service', 'foca-console.service']) {
    const unit = join(root, 'usr/lib/systemd/system', name);
    writeFile(unit, readFileSync(unit, 'utf8').replaceAll('/usr/bin/env foca', '/usr/bin/foca'));
  }
  writeFile(join(root, 'usr/share/doc/foca/changelog.gz'), gzipSync(changelogText(release), { level: 9 }));
  copy(source('scripts/package/debian/lintian-overrides'), join(root, 'usr/share/lintian/overrides/foca'));
  writeControlFiles(root, contents);
  normalizeModes(root);
  const file = join(workFolder, `foca_${release.version}_${release.architecture}.deb`);
  execFileSync('dpkg-deb', ['--root-owner-group', '-Zxz', '--build', root, file], {
    env: { ...process.env, SOURCE_DATE_EPOCH: String(release.date.getTime() / 1000) },
    stdio: ['ignore', 'ignore', 'inherit'],
  });
  return file;
}

// What both packages put under their prefix, which is /usr for the .deb and the top folder for the archive.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { defineFrontEnds } from '../../src/cli/completion/front-ends.js';
import { completionScript } from '../../src/cli/completion/script.js';
import { defineProgram as defineFoca } from '../../src/cli/foca/program.js';
import { launcherScript, PROGRAMS } from './application.js';
import { copy, source, writeFile } from './files.js';
import { manPage } from './man-pages.js';
import type { NodeRuntime } from './node-runtime.js';
import type { Release } from './release.js';

export interface Contents {
  readonly release: Release;
  readonly node: NodeRuntime;
  /** A finished lib/foca. */
  readonly application: string;
}

export interface Layout {
  /** Shell text that gives the path of lib/foca to a script in bin/. */
  readonly home: string;
  /** The folder under share/zsh that zsh searches for this kind of install. */
  readonly zshFolder: string;
}

function copyrightText({ version }: NodeRuntime): string {
  return `${readFileSync(source('LICENSE'), 'utf8')}
The package holds the work of others too. Their licences are in lib/foca:

  runtime/LICENSE                  Node.js ${version}
  dist/THIRD-PARTY-LICENSES.txt    the libraries that are compiled in
  node_modules/koffi/LICENSE.txt   koffi
`;
}

function writeCompletions(share: string, { zshFolder }: Layout): void {
  const foca = defineFoca();
  // bash and fish look for a file named after the program that is being typed.
  for (const name of PROGRAMS) {
    writeFile(join(share, 'bash-completion/completions', name), completionScript('bash', foca));
    const ownLines = completionScript('fish', foca).match(new RegExp(`^complete -c ${name} .*\\n`, 'gm')) ?? [];
    writeFile(join(share, 'fish/vendor_completions.d', `${name}.fish`), ownLines.join(''));
  }
  writeFile(join(share, 'zsh', zshFolder, '_foca'), completionScript('zsh', foca));
}

export function writePrefix(prefix: string, { release, node, application }: Contents, layout: Layout): void {
  const share = join(prefix, 'share');
  copy(application, join(prefix, 'lib/foca'));
  for (const program of [defineFoca(), ...defineFrontEnds()]) {
    const name = program.name();
    writeFile(join(prefix, 'bin', name), launcherScript(name, layout.home), 0o755);
    writeFile(join(share, 'man/man1', `${name}.1.gz`), gzipSync(manPage(program, release), { level: 9 }));
  }
  for (const unit of ['foca.service', 'foca.socket', 'foca-console.service']) {
    copy(source('systemd', unit), join(prefix, 'lib/systemd/system', unit));
  }
  writeCompletions(share, layout);
  copy(source('schemas'), join(share, 'foca/schemas'));
  for (const name of ['README.md', 'SECURITY.md', 'CONTRIBUTING.md', 'docs', 'examples'])
    copy(source(name), join(share, 'doc/foca', name));
  writeFile(join(share, 'doc/foca/copyright'), copyrightText(node));
}

/** What belongs in /etc, for a service that serves the harmless commands on loopback. */
export function writeConfiguration(etc: string): void {
  copy(source('commands.yaml'), join(etc, 'foca/commands.yaml'));
  copy(source('commands.d'), join(etc, 'foca/commands.d'));
  copy(source('systemd/environment'), join(etc, 'foca/environment'));
  copy(source('systemd/logrotate.conf'), join(etc, 'logrotate.d/foca'));
}

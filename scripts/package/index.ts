// npm run package: writes the .deb and the archive for one processor, from a finished dist/.
import { copyFileSync, mkdirSync, mkdtempSync, renameSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join, resolve } from 'node:path';
import { Command, Option } from 'commander';
import { printError } from '../../src/cli/common/messages.js';
import { errorCode, InputError } from '../../src/shared/text/errors.js';
import { writeApplication } from './application.js';
import { buildArchive } from './archive.js';
import { buildDeb } from './deb.js';
import { source } from './files.js';
import { nodeRuntime } from './node-runtime.js';
import { ARCHITECTURES, type Architecture, describeRelease } from './release.js';

interface Flags {
  arch: Architecture;
  node?: string;
  out: string;
}

/** A build that is cut short leaves no half of a package under its final name. */
function deliver(file: string, folder: string): void {
  const target = join(folder, basename(file));
  mkdirSync(folder, { recursive: true });
  copyFileSync(file, `${target}.part`);
  renameSync(`${target}.part`, target);
  console.log(`${target} (${(statSync(target).size / 1e6).toFixed(1)} MB)`);
}

function buildPackages({ arch, node: givenNode, out }: Flags, workFolder: string): void {
  const release = describeRelease(arch);
  const node = nodeRuntime(givenNode, arch, workFolder);
  const application = join(workFolder, 'application');
  writeApplication(application, release, node, workFolder);
  deliver(buildArchive({ release, node, application }, workFolder), out);
  deliver(buildDeb({ release, node, application }, workFolder), out);
}

/** npm runs a script in the project's folder, and says in INIT_CWD where the user is. */
const fromUsersFolder = (path: string): string => resolve(process.env.INIT_CWD ?? '', path);

const flags = new Command('npm run package --')
  .description('Write the .deb and the self-contained archive.')
  .addOption(
    new Option('--arch <name>', 'the processor')
      .choices(Object.keys(ARCHITECTURES))
      .default(process.arch === 'arm64' ? 'arm64' : 'amd64'),
  )
  .option('--node <path>', 'an unpacked release of Node, or its bin/node, in place of the pinned one', fromUsersFolder)
  .option('--out <folder>', 'where the packages go', fromUsersFolder, source('release'))
  .parse()
  .opts<Flags>();

const workFolder = mkdtempSync(join(tmpdir(), 'foca-package-'));
process.on('exit', () => rmSync(workFolder, { recursive: true, force: true }));
// With a listener, Ctrl-C ends the tool that is running and the build fails, so the work folder is removed.
process.on('SIGINT', () => process.exit(130));
try {
  buildPackages(flags, workFolder);
} catch (error) {
  const tool =
    errorCode(error) === 'ENOENT' ? /^spawnSync (\S+)/.exec(String((error as Error).message))?.[1] : undefined;
  printError('package', tool === undefined ? error : new InputError(`this needs ${tool}, which is not installed`));
  process.exitCode = 1;
}

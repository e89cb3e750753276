import { existsSync, realpathSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { nodeVersionFault } from '../../src/shared/runtime/node-version.js';
import { readBounded } from '../../src/shared/text/decode.js';
import { InputError } from '../../src/shared/text/errors.js';
import { GIB } from '../../src/shared/text/units.js';
import pinned from './node.json' with { type: 'json' };
import { fetchPackage } from './registry.js';
import { ARCHITECTURES, type Architecture } from './release.js';

export interface NodeRuntime {
  readonly binary: string;
  readonly licence: string;
  readonly version: string;
  /** Node 25 and later link against it. */
  readonly needsLibatomic: boolean;
}

const ELF_MAGIC = '\x7fELF';
const ELF_MACHINE_OFFSET = 18;
/** Official builds hold the address of their own sources, which ends in their version. */
const BEFORE_VERSION = 'nodejs.org/download/release/v';

/** The binary is read and never run, since it may be for another processor. */
function inspect(binary: string, architecture: Architecture): NodeRuntime {
  const bytes = readBounded(binary, GIB);
  const isElf = bytes.toString('latin1', 0, ELF_MAGIC.length) === ELF_MAGIC;
  if (!isElf) throw new InputError(`${binary}: this is not a Linux program; an archive must be unpacked first`);
  if (bytes.readUInt16LE(ELF_MACHINE_OFFSET) !== ARCHITECTURES[architecture].elfMachine) {
    throw new InputError(`${binary}: this is not a Linux program for ${architecture}; see --arch`);
  }
  const at = bytes.indexOf(BEFORE_VERSION);
  const version = at < 0 ? undefined : /\d+\.\d+\.\d+/.exec(bytes.toString('latin1', at, at + 64))?.[0];
  if (version === undefined) throw new InputError(`${binary}: this is not a self-contained release build of Node`);
  const fault = nodeVersionFault(version);
  if (fault !== undefined) throw new InputError(`${binary}: ${fault}`);
  const licence = join(dirname(realpathSync(binary)), '../LICENSE');
  if (!existsSync(licence)) {
    throw new InputError(`${licence}: Node's licence must ship with it; give --node a whole unpacked release`);
  }
  return { binary, licence, version, needsLibatomic: bytes.includes('libatomic.so.1') };
}

/** `given` is an unpacked release of Node or its `bin/node`. Without it, the pinned one is fetched. */
export function nodeRuntime(given: string | undefined, architecture: Architecture, workFolder: string): NodeRuntime {
  const name = `node-linux-${ARCHITECTURES[architecture].npm}`;
  const path =
    given ?? fetchPackage({ name, version: pinned.version, integrity: pinned.integrity[architecture] }, workFolder);
  const isFolder = statSync(path, { throwIfNoEntry: false })?.isDirectory();
  return inspect(isFolder ? join(path, 'bin/node') : path, architecture);
}

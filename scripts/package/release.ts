import { execFileSync } from 'node:child_process';
import { VERSION } from '../../src/shared/protocol/version.js';
import { source } from './files.js';

/** By Debian's name: npm's name for the processor, and its number in an ELF header. */
export const ARCHITECTURES = {
  amd64: { npm: 'x64', elfMachine: 62 },
  arm64: { npm: 'arm64', elfMachine: 183 },
} as const;

export type Architecture = keyof typeof ARCHITECTURES;

export interface Release {
  readonly version: string;
  readonly architecture: Architecture;
  readonly maintainer: string;
  /** Given to every file, so that one commit always makes the same packages. */
  readonly date: Date;
}

function ofLastCommit(format: string): string | undefined {
  try {
    const args = ['log', '-1', `--format=${format}`];
    return execFileSync('git', args, { cwd: source(), encoding: 'utf8', stdio: 'pipe' }).trim();
  } catch {
    // The source may have come without its history.
    return undefined;
  }
}

/** It honours the variables that Debian's own tools read. */
export function describeRelease(architecture: Architecture): Release {
  const { DEBFULLNAME = 'Foca maintainers', DEBEMAIL, SOURCE_DATE_EPOCH } = process.env;
  const email = DEBEMAIL ?? ofLastCommit('%ae') ?? 'foca@example.invalid';
  const seconds = Number(SOURCE_DATE_EPOCH ?? ofLastCommit('%ct') ?? Math.floor(Date.now() / 1000));
  return { version: VERSION, architecture, maintainer: `${DEBFULLNAME} <${email}>`, date: new Date(seconds * 1000) };
}

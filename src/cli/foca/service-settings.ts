import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { errorCode, reasonOf } from '../../text/errors.js';
import { splitWords } from '../../text/words.js';

/** What the shipped unit says, for a system on which systemd cannot be asked. */
const SHIPPED_UNIT = [
  'Environment=FOCA_COMMANDS_FILE=/etc/foca/commands.yaml',
  'EnvironmentFiles=/etc/foca/environment (ignore_errors=yes)',
];

export interface ServiceSettings {
  readonly environment: ReadonlyMap<string, string>;
  readonly user: string | undefined;
  readonly groups: readonly string[];
  /** What could not be read, and so cannot be checked. */
  readonly unread: readonly string[];
}

/** The unit's `Name=value` lines, with its drop-ins applied. */
function unitProperties(): string[] | undefined {
  const properties = '--property=LoadState,Environment,EnvironmentFiles,User,Group,SupplementaryGroups';
  const { stdout } = spawnSync('systemctl', ['show', 'foca.service', properties], {
    encoding: 'utf8',
    timeout: 10_000,
  });
  const lines = stdout?.split('\n') ?? [];
  if (lines.includes('LoadState=loaded')) return lines;
  return existsSync('/etc/foca/commands.yaml') ? SHIPPED_UNIT : undefined;
}

/** systemd's form: a comment is a whole line, a value may be in quotes, and nothing is expanded. */
function assignmentsIn(text: string): [string, string][] {
  const lines = text.replaceAll('\\\n', '').split('\n');
  return lines.flatMap((line): [string, string][] => {
    const [, name, value = ''] = /^\s*(\w+)\s*=\s*(.*?)\s*$/.exec(line) ?? [];
    return name === undefined ? [] : [[name, value.replace(/^(["'])(.*)\1$/, '$2')]];
  });
}

/** How the systemd unit runs the daemon. Nothing on a host where it is not set up. */
export function serviceSettings(): ServiceSettings | undefined {
  const properties = unitProperties();
  if (!properties) return undefined;
  const valuesOf = (name: string): string[] =>
    properties.flatMap((line) => (line.startsWith(`${name}=`) ? line.slice(name.length + 1) : []));
  const wordsOf = (name: string): string[] => valuesOf(name).flatMap(splitWords);

  const environment = new Map(assignmentsIn(wordsOf('Environment').join('\n')));
  const unread: string[] = [];
  for (const entry of valuesOf('EnvironmentFiles')) {
    const file = entry.replace(/ \(ignore_errors=\w+\)$/, '');
    try {
      for (const [name, value] of assignmentsIn(readFileSync(file, 'utf8'))) environment.set(name, value);
    } catch (error) {
      if (errorCode(error) !== 'ENOENT') unread.push(`${file}: cannot read: ${reasonOf(error)}`);
    }
  }
  const groups = [...wordsOf('Group'), ...wordsOf('SupplementaryGroups')];
  return { environment, user: wordsOf('User')[0], groups, unread };
}

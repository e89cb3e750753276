// Reads how the systemd unit runs the daemon: its environment, its user and its sandbox.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { errorCode, reasonOf } from '../../shared/text/errors.js';
import { splitWords } from '../../shared/text/words.js';
import { DROP_IN_FOLDER, SANDBOX_SETTINGS } from './sandbox.js';

/** What the shipped unit says, for a system on which systemd cannot be asked. */
const SHIPPED_UNIT = [
  'Environment=FOCA_COMMANDS_FILE=/etc/foca/commands.yaml',
  'EnvironmentFiles=/etc/foca/environment (ignore_errors=yes)',
];

const UNIT_FOLDERS = ['/etc/systemd/system', '/usr/local/lib/systemd/system', '/lib/systemd/system'];

export interface ServiceSettings {
  readonly environment: ReadonlyMap<string, string>;
  readonly user: string | undefined;
  readonly groups: readonly string[];
  /** The unit's settings that decide whether sudo works. */
  readonly sandbox: ReadonlyMap<string, string>;
  /** A warning for each setting that could not be read, and so cannot be checked. */
  readonly unread: readonly string[];
}

/**
 * Asks systemd for the unit's `Name=value` lines, with its drop-ins applied. Returns undefined if systemd does not run,
 * or has no such unit.
 */
function queryUnitProperties(unread: string[]): string[] | undefined {
  const names = ['LoadState', 'Environment', 'EnvironmentFiles', 'Group', 'SupplementaryGroups', ...SANDBOX_SETTINGS];
  const { stdout, error } = spawnSync('systemctl', ['show', 'foca.service', `--property=${names.join(',')}`], {
    encoding: 'utf8',
    timeout: 10_000,
  });
  if (error && errorCode(error) !== 'ENOENT' && errorCode(error) !== 'EACCES') {
    unread.push(
      `systemctl cannot be asked for the service's settings, so the shipped ones are assumed: ${reasonOf(error)}`,
    );
  }
  const lines = stdout?.split('\n') ?? [];
  return lines.includes('LoadState=loaded') ? lines : undefined;
}

/**
 * Reads the unit's file and its drop-ins, for a system where systemd does not run, such as an image that has not been
 * booted.
 */
function readUnitFiles(unread: string[]): string {
  const unit = UNIT_FOLDERS.map((folder) => `${folder}/foca.service`).find(existsSync);
  if (!unit) return '';
  try {
    const dropIns = existsSync(DROP_IN_FOLDER)
      ? readdirSync(DROP_IN_FOLDER).filter((name) => name.endsWith('.conf'))
      : [];
    const files = [unit, ...dropIns.sort().map((name) => `${DROP_IN_FOLDER}/${name}`)];
    return files.map((file) => readFileSync(file, 'utf8')).join('\n');
  } catch (error) {
    unread.push(`${unit}: cannot read it and its drop-ins: ${reasonOf(error)}`);
    return '';
  }
}

/** Parses systemd's syntax: a comment is a whole line, a value may be in quotes, and nothing is expanded. */
function parseAssignments(text: string): [string, string][] {
  const lines = text.replaceAll('\\\n', '').split('\n');
  return lines.flatMap((line): [string, string][] => {
    const [, name, value = ''] = /^\s*(\w+)\s*=\s*(.*?)\s*$/.exec(line) ?? [];
    return name === undefined ? [] : [[name, value.replace(/^(["'])(.*)\1$/, '$2')]];
  });
}

/** Returns undefined on a host where the service is not set up. */
export function readServiceSettings(): ServiceSettings | undefined {
  const unread: string[] = [];
  const shown = queryUnitProperties(unread);
  if (!shown && !existsSync('/etc/foca/commands.yaml')) return undefined;
  const properties = shown ?? SHIPPED_UNIT;
  const sandbox = new Map(parseAssignments(shown?.join('\n') ?? readUnitFiles(unread)));
  const propertyValues = (name: string): string[] =>
    properties.flatMap((line) => (line.startsWith(`${name}=`) ? line.slice(name.length + 1) : []));
  const propertyWords = (name: string): string[] => propertyValues(name).flatMap(splitWords);

  const environment = new Map(parseAssignments(propertyWords('Environment').join('\n')));
  for (const entry of propertyValues('EnvironmentFiles')) {
    const file = entry.replace(/ \(ignore_errors=\w+\)$/, '');
    try {
      for (const [name, value] of parseAssignments(readFileSync(file, 'utf8'))) environment.set(name, value);
    } catch (error) {
      if (errorCode(error) !== 'ENOENT') unread.push(`${file}: cannot read: ${reasonOf(error)}`);
    }
  }
  const groups = [...propertyWords('Group'), ...propertyWords('SupplementaryGroups')];
  return { environment, user: propertyWords('User')[0], groups, sandbox, unread };
}

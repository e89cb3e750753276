// Reads and checks the console's users file.

import type * as z from 'zod/mini';
import { ENTRY_NAME_RULE, isEntryName } from '../../shared/text/entry-name.js';
import { printable, quoted } from '../../shared/text/printable.js';
import { formatDuration } from '../../shared/text/units.js';
import { type KeyPath, YamlDocument } from '../../shared/yaml/document.js';
import { duration, named, oneOrMore, optional, section, text, tokenHash } from '../../shared/yaml/fields.js';
import { faultsError, validate } from '../../shared/yaml/validate.js';

export const DEFAULT_APPROVAL_MS = 3_600_000;

export interface User {
  readonly name: string;
  /** The SHA-256 of each of the user's tokens, in lower-case hexadecimal. */
  readonly tokenHashes: readonly string[];
  readonly commands: readonly string[];
  readonly approves: readonly string[];
  /** The expressions of the user's hosts. Undefined for a user who has all of the console's. */
  readonly hosts: readonly { readonly expression: string; readonly label: string }[] | undefined;
}

export interface UsersFile {
  readonly users: ReadonlyMap<string, User>;
  readonly needsApproval: readonly string[];
  readonly approvalMs: number;
}

const names = oneOrMore(text);

const userKeys = section({
  token_sha256: oneOrMore(tokenHash),
  commands: optional(names, 'The commands that this user may ask for; * and ? are wildcards'),
  hosts: optional(names, "The hosts that this user may reach, as expressions; all of the console's by default"),
  approves: optional(names, "The commands that this user may approve in other users' jobs"),
});

export const usersFileSchema = section({
  users: named(userKeys),
  needs_approval: optional(names, 'Commands that a second user must approve, as any step of a job'),
  approval_timeout: optional(duration, 'How long a job waits for approval, and how long one holds; 1h by default'),
});

type Keys = z.output<typeof usersFileSchema>;
type Fault = readonly [path: KeyPath, message: string];

/**
 * No command's name has spaces, commas or quotes. Such a pattern matches nothing, so `needs_approval` would guard
 * nothing.
 */
function patternFaults(path: KeyPath, patterns: readonly string[] = []): Fault[] {
  const unfit = patterns.filter((pattern) => pattern === '' || /[\s,'"\u2018-\u201f\p{C}]/u.test(pattern));
  const advice = 'write several names as a list, such as [df, uptime], with plain quotes and no arguments';
  return unfit.map((pattern) => [path, `${quoted(pattern)} can match no command; ${advice}`]);
}

function userFaults(name: string, keys: Keys['users'][string]): Fault[] {
  const path = ['users', name];
  const faults: Fault[] = [];
  if (!isEntryName(name)) faults.push([path, `${quoted(name)} cannot name a user: ${ENTRY_NAME_RULE}`]);
  if (keys.token_sha256.length === 0) faults.push([path, `${quoted(name)} has no token; "foca token" makes one`]);
  if (keys.hosts?.length === 0) faults.push([[...path, 'hosts'], '"hosts" is empty; leave it out for all hosts']);
  if (!keys.commands && !keys.approves) faults.push([path, `${quoted(name)} needs "commands" or "approves"`]);
  return [
    ...faults,
    ...patternFaults([...path, 'commands'], keys.commands),
    ...patternFaults([...path, 'approves'], keys.approves),
  ];
}

/** Whoever held a token of two users could approve their own jobs. */
function sharedTokenFaults(users: Iterable<User>): Fault[] {
  const holders = new Map<string, string>();
  const faults: Fault[] = [];
  for (const { name, tokenHashes } of users) {
    for (const hash of tokenHashes) {
      const holder = holders.get(hash) ?? name;
      holders.set(hash, holder);
      if (holder !== name) faults.push([['users', name], `${quoted(name)} has the same token as ${quoted(holder)}`]);
    }
  }
  return faults;
}

function defineUser(document: YamlDocument, name: string, keys: Keys['users'][string]): User {
  const label = document.where(['users', name, 'hosts']);
  return {
    name,
    tokenHashes: keys.token_sha256.map((hash) => hash.toLowerCase()),
    commands: keys.commands ?? [],
    approves: keys.approves ?? [],
    hosts: keys.hosts?.map((expression) => ({ expression, label })),
  };
}

export function readUsersFile(path: string): UsersFile {
  const document = YamlDocument.read(path);
  const keys = validate(document, usersFileSchema);
  const entries = Object.entries(keys.users);
  const users = new Map(entries.map(([name, entry]) => [name, defineUser(document, name, entry)]));
  const faults: Fault[] = [
    ...entries.flatMap(([name, entry]) => userFaults(name, entry)),
    ...sharedTokenFaults(users.values()),
    ...patternFaults(['needs_approval'], keys.needs_approval),
  ];
  if (users.size === 0) faults.push([['users'], 'there is no user; "foca token --console NAME" prints one']);
  if (faults.length > 0) throw faultsError(faults.map(([at, message]) => `${document.where(at)}: ${message}`));
  return { users, needsApproval: keys.needs_approval ?? [], approvalMs: keys.approval_timeout ?? DEFAULT_APPROVAL_MS };
}

/** Describes the file as it was understood: a line for each user, and one for the approvals. */
export function describeUsers({ users, needsApproval, approvalMs }: UsersFile): string {
  const listed = (words: readonly string[]): string => printable(words.join(' ')) || 'nothing';
  const lines = [...users.values()].map(({ name, commands, approves, hosts }) => {
    const where = hosts ? listed(hosts.map(({ expression }) => expression)) : 'all hosts';
    return `${name}: runs ${listed(commands)}, approves ${listed(approves)}, on ${where}\n`;
  });
  return `${lines.join('')}Needs approval, within ${formatDuration(approvalMs)}: ${listed(needsApproval)}\n`;
}

import { createHash, randomBytes } from 'node:crypto';
import { userInfo } from 'node:os';
import type { HostScope } from '../../index.js';
import { filterReachable } from '../../jobs/hosts/scope-hosts.js';
import type { Log } from '../../jobs/log.js';
import { isEntryName } from '../../shared/text/entry-name.js';
import { InputError } from '../../shared/text/errors.js';
import { ApiError } from '../api-error.js';
import { Rights } from './rights.js';
import { DEFAULT_APPROVAL_MS, type User, type UsersFile } from './users-file.js';

export function sha256(text: string): string {
  return createHash('sha256').update(text).digest('hex');
}

export function randomToken(): string {
  return `foca_${randomBytes(32).toString('base64url')}`;
}

function loginName(): string {
  try {
    const { username } = userInfo();
    return isEntryName(username) ? username : 'operator';
  } catch {
    // A container may run under an id that has no name.
    return 'operator';
  }
}

/** For a console without a users file: whoever has the token may run everything. */
export function soleUser(token: string): UsersFile {
  const user = { name: loginName(), tokenHashes: [sha256(token)], commands: ['*'], approves: [], hosts: undefined };
  return { users: new Map([[user.name, user]]), needsApproval: [], approvalMs: DEFAULT_APPROVAL_MS };
}

/** The users file that is in force, and each user's rights under it. */
export class Access {
  readonly #rights = new WeakMap<User, { scope: HostScope | undefined; rights: Rights }>();

  constructor(
    public file: UsersFile,
    readonly log: Log,
  ) {}

  /** Only hashes are compared, so the time that this takes reveals nothing about a token. */
  findUser(tokenHash: string): User | undefined {
    return [...this.file.users.values()].find(({ tokenHashes }) => tokenHashes.includes(tokenHash));
  }

  /** Returns undefined if there is no such user now. It waits for no file or socket, so no reload can come between. */
  async rightsForUser(name: string, scope: HostScope | undefined): Promise<Rights | undefined> {
    const { file } = this;
    const user = file.users.get(name);
    if (!user) return undefined;
    const cached = this.#rights.get(user);
    if (cached && cached.scope === scope) return cached.rights;
    const rights = new Rights(user, file, await this.#selectUserHosts(user, scope));
    this.#rights.set(user, { scope, rights });
    return rights;
  }

  /** The rights of a token's user. Rejects if a reload has removed the token. */
  async rightsForToken(tokenHash: string, scope: HostScope | undefined): Promise<Rights> {
    const user = this.findUser(tokenHash);
    const rights = user && (await this.rightsForUser(user.name, scope));
    if (!rights) throw new ApiError('unauthorized', 'This token is no longer valid; log in again');
    return rights;
  }

  /** Returns undefined for a user who has all hosts. An expression that cannot be evaluated gives its user none. */
  async #selectUserHosts({ name, hosts }: User, scope: HostScope | undefined): Promise<Set<string> | undefined> {
    if (!hosts) return undefined;
    if (!scope) return new Set();
    try {
      const own = await filterReachable(scope, hosts, ({ message }) => this.log.warn(message));
      if (own.length === 0) this.log.warn(`${hosts[0]?.label}: none of the console's hosts is ${name}'s`);
      return new Set(own);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      this.log.warn(`${name} can reach no host: ${error.message}`);
      return new Set();
    }
  }
}

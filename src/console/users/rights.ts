import { matchesWildcard } from '../../shared/text/wildcard.js';
import { commandsOf, type JobRecord, type Work } from '../jobs/store/record.js';
import type { User, UsersFile } from './users-file.js';

export function matchesAny(patterns: readonly string[], name: string): boolean {
  return patterns.some((pattern) => matchesWildcard(pattern, name));
}

/** What one user may do under one users file. Every decision about a user is made here. */
export class Rights {
  /** `hosts` is absent for a user who has all of the console's. */
  constructor(
    readonly user: User,
    readonly file: UsersFile,
    readonly hosts: ReadonlySet<string> | undefined,
  ) {}

  get name(): string {
    return this.user.name;
  }

  get hasAllHosts(): boolean {
    return this.hosts === undefined;
  }

  get hasAllCommands(): boolean {
    return this.user.commands.includes('*');
  }

  /** A text from the console's inventory, policy or broker may name hosts that are not this user's. */
  fleetText(text: string): string {
    return this.hasAllHosts ? text : "the details may name other users' hosts, so only the console's log has them";
  }

  mayRun(command: string): boolean {
    return matchesAny(this.user.commands, command);
  }

  reaches(host: string): boolean {
    return this.hosts?.has(host) ?? true;
  }

  needsApproval(command: string): boolean {
    return matchesAny(this.file.needsApproval, command);
  }

  /** Whether every step is among this user's commands, on hosts that are all theirs. */
  mayAsk(work: Work, hosts: readonly string[]): boolean {
    return commandsOf(work).every((command) => this.mayRun(command)) && this.#reachesAll(hosts);
  }

  /** Whether this user approves such jobs, whoever has asked. */
  approvesOf(record: JobRecord, hosts: readonly string[]): boolean {
    const needed = this.#gatedOf(record);
    const approvesAll = needed.length > 0 && needed.every((command) => matchesAny(this.user.approves, command));
    return approvesAll && this.#reachesAll(hosts);
  }

  maySee(record: JobRecord): boolean {
    const { work, requested_by: requester } = record;
    if (requester === this.name || this.approvesOf(record, work.hosts)) return true;
    // What an approval of a read guards is its answer, which the right to ask for one must not give away.
    const hasGatedRead = this.#gatedOf(record).some((command) => work.reads.includes(command));
    return !hasGatedRead && this.mayAsk(work, work.hosts);
  }

  /** A job that was filed as needing approval goes on needing it, whatever a reload says. */
  #gatedOf({ work, gated }: JobRecord): string[] {
    return commandsOf(work).filter((command) => gated.includes(command) || this.needsApproval(command));
  }

  #reachesAll(hosts: readonly string[]): boolean {
    return !this.hosts || hosts.every((host) => this.reaches(host));
  }
}

import { matchesWildcard } from '../../shared/text/wildcard.js';
import { commandNames, type JobRecord, type JobSpec } from '../jobs/store/record.js';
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

  /**
   * A message from the inventory, the policy or the broker may name any host, so only a user with all hosts sees it.
   */
  redactDetails(text: string): string {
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
  mayAsk(spec: JobSpec, hosts: readonly string[]): boolean {
    return commandNames(spec).every((command) => this.mayRun(command)) && this.#reachesAll(hosts);
  }

  /** Whether this user may approve such a job. The caller checks that it is not their own. */
  isApproverFor(record: JobRecord, hosts: readonly string[]): boolean {
    const needed = this.#commandsNeedingApproval(record);
    const approvesAll = needed.length > 0 && needed.every((command) => matchesAny(this.user.approves, command));
    return approvesAll && this.#reachesAll(hosts);
  }

  maySee(record: JobRecord): boolean {
    const { work, requested_by: requester } = record;
    if (requester === this.name || this.isApproverFor(record, work.hosts)) return true;
    // The approval of a read protects its output. So the right to ask for that read must not reveal a colleague's
    // output.
    const hasGatedRead = this.#commandsNeedingApproval(record).some((command) => work.reads.includes(command));
    return !hasGatedRead && this.mayAsk(work, work.hosts);
  }

  /** A job that was submitted as needing approval goes on needing it, whatever a reload says. */
  #commandsNeedingApproval({ work, gated }: JobRecord): string[] {
    return commandNames(work).filter((command) => gated.includes(command) || this.needsApproval(command));
  }

  #reachesAll(hosts: readonly string[]): boolean {
    return !this.hosts || hosts.every((host) => this.reaches(host));
  }
}

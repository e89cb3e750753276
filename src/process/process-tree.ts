import { loadLibrary } from '../runtime/libraries.js';
import { errorCode } from '../text/errors.js';
import { guardSpawn } from './guard-spawn.js';
import { hasInEnvironment, type ProcessEntry, readProcess, scanProcesses } from './process-table.js';
import { findProgram } from './program.js';

/** A command's process and all that it started. */
export interface ProcessTree {
  /** Looks for members, then signals each. Resolves with whether there were any. */
  signal(name: NodeJS.Signals): Promise<boolean>;
  /** Looks for members and signals none. Resolves with whether there were any. */
  scan(): Promise<boolean>;
  /** Whether a member that is already known still runs. */
  alive(): boolean;
  /** A signal was refused: a member runs as another user. */
  readonly denied: boolean;
}

/** Only the process group, which any POSIX system can signal. */
class ProcessGroup implements ProcessTree {
  denied = false;

  constructor(readonly leader: number) {}

  protected send(target: number, name: NodeJS.Signals | 0): boolean {
    try {
      process.kill(target, name);
      return true;
    } catch (error) {
      const refused = errorCode(error) === 'EPERM';
      this.denied ||= refused;
      return refused;
    }
  }

  async signal(name: NodeJS.Signals): Promise<boolean> {
    return this.send(-this.leader, name);
  }

  async scan(): Promise<boolean> {
    return this.alive();
  }

  alive(): boolean {
    return this.send(-this.leader, 0);
  }
}

/** The group, and the descendants that tree-kill can find. */
class PortableProcessTree extends ProcessGroup {
  #walked = false;

  override async signal(name: NodeJS.Signals): Promise<boolean> {
    // tree-kill leaves the failure to start its helper unhandled, which would end the daemon.
    const helper = process.platform === 'darwin' ? 'pgrep' : 'ps';
    const canWalk = !this.#walked && this.send(this.leader, 0) && !this.denied;
    if (canWalk && findProgram(helper, process.env.PATH ?? '', '/')) {
      // The tree is walked only once: afterwards the leader may be gone, and its pid given to another process.
      this.#walked = true;
      const walk = new Promise((resolve) => {
        const treeKill = loadLibrary('tree-kill');
        guardSpawn(() => treeKill(this.leader, name, resolve));
      });
      // The group is still signalled when the walk cannot be made.
      await walk.catch(() => {});
    }
    return super.signal(name);
  }
}

/** The group, its descendants, and whatever younger process has the command's mark in its environment. */
class LinuxProcessTree extends ProcessGroup {
  /** The start time of each member that has been found, by pid. A reused pid has another start time. */
  readonly #known = new Map<number, number>();
  readonly #since: number;

  constructor(
    leader: number,
    readonly mark: string,
  ) {
    super(leader);
    this.#since = readProcess(leader, true)?.startedAt ?? 0;
  }

  override async signal(name: NodeJS.Signals): Promise<boolean> {
    // Members are sought first: once a parent is dead, nothing links its children to it.
    const members = await this.#find().catch(() => undefined);
    const inGroup = await super.signal(name);
    if (!members) return inGroup;
    for (const { pid, group, startedAt } of members) {
      this.#known.set(pid, startedAt);
      // Signal 0 shows whether a member of the group refused, which the group's own signal does not.
      if (this.#runs(pid, startedAt)) this.send(pid, group === this.leader ? 0 : name);
    }
    return members.length > 0;
  }

  override async scan(): Promise<boolean> {
    const members = await this.#find().catch(() => []);
    for (const { pid, startedAt } of members) this.#known.set(pid, startedAt);
    return this.alive();
  }

  override alive(): boolean {
    if (this.#known.size === 0) return super.alive();
    return [...this.#known].some(([pid, startedAt]) => this.#runs(pid, startedAt));
  }

  #runs(pid: number, startedAt: number): boolean {
    return readProcess(pid)?.startedAt === startedAt;
  }

  async #find(): Promise<ProcessEntry[]> {
    const young = (await scanProcesses()).filter(({ startedAt }) => startedAt >= this.#since);
    const members = new Map<number, ProcessEntry>();
    for (const entry of young) {
      const { pid, group, parent, startedAt } = entry;
      const known = group === this.leader || this.#known.get(pid) === startedAt;
      // The daemon's other children are other commands, unless it is process 1 and adopts orphans.
      const sibling = parent === process.pid && process.pid !== 1;
      const mayHaveMark = !sibling && pid !== process.pid;
      const isMember = known || (mayHaveMark && (await hasInEnvironment(pid, this.mark)));
      if (isMember) members.set(pid, entry);
    }
    // A Map's iterator also visits what is added meanwhile, so this finds descendants at every depth.
    for (const { pid } of members.values()) {
      for (const entry of young) if (entry.parent === pid) members.set(entry.pid, entry);
    }
    return [...members.values()];
  }
}

/** `mark` is a `NAME=value` in the command's environment that no other command has. */
export function processTreeOf(leader: number, mark: string, hasProc = process.platform === 'linux'): ProcessTree {
  return hasProc ? new LinuxProcessTree(leader, mark) : new PortableProcessTree(leader);
}

import { loadLibrary } from '../runtime/libraries.js';
import { errorCode, isShortage } from '../text/errors.js';
import { type FoundMembers, MemberSearch } from './member-search.js';
import { type ProcessEntry, readProcess } from './process-table.js';
import { findProgram } from './program.js';
import { spawnSafely } from './safe-spawn.js';

/** A command's process and all that it started. */
export interface ProcessTree {
  /** Looks for members, then signals each. Resolves with false only when it is sure that there were none. */
  signal(name: NodeJS.Signals): Promise<boolean>;
  /**
   * Like `signal` with KILL, but it leaves the process group alone, because by now its number may be another command's.
   */
  sweep(): Promise<boolean>;
  /** Whether a member that is already known still runs. */
  alive(): boolean;
  /** A signal was refused: a member runs as another user. */
  readonly denied: boolean;
}

/** Reaches only the process group, which any POSIX system can signal. */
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

  async sweep(): Promise<boolean> {
    return this.alive();
  }

  alive(): boolean {
    return this.send(-this.leader, 0);
  }
}

/** Reaches the process group, and the descendants that tree-kill can find. */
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
        spawnSafely(() => treeKill(this.leader, name, resolve));
      });
      // The group is still signalled when the walk cannot be made.
      await walk.catch(() => {});
    }
    return super.signal(name);
  }
}

/** Reaches the process group, and every process that a `MemberSearch` finds. */
class LinuxProcessTree extends ProcessGroup {
  readonly #search: MemberSearch;
  #hasSearched = false;

  constructor(leader: number, marker: string) {
    super(leader);
    this.#search = new MemberSearch(leader, marker);
  }

  override async signal(name: NodeJS.Signals): Promise<boolean> {
    // The search comes first, because once a parent is dead, nothing links its children to it.
    const found = await this.#find();
    const inGroup = await super.signal(name);
    if (!found) return inGroup;
    // Signal 0 shows whether a member of the group refused, which the group's own signal does not.
    return this.#signalEach(found, ({ group }) => (group === this.leader ? 0 : name));
  }

  override async sweep(): Promise<boolean> {
    const found = await this.#find();
    return found ? this.#signalEach(found, () => 'SIGKILL') : super.alive();
  }

  override alive(): boolean {
    // The group is the last resort, because a zombie that nobody reaps stays in it for ever.
    if (!this.#hasSearched) return super.alive();
    const { known } = this.#search;
    for (const [pid, startedAt] of known) {
      if (this.#runs(pid, startedAt)) return true;
      known.delete(pid);
    }
    return false;
  }

  #signalEach({ members, isComplete }: FoundMembers, signalFor: (member: ProcessEntry) => NodeJS.Signals | 0): boolean {
    for (const member of members) {
      if (this.#runs(member.pid, member.startedAt)) this.send(member.pid, signalFor(member));
    }
    return members.length > 0 || !isComplete;
  }

  #runs(pid: number, startedAt: number): boolean {
    try {
      return readProcess(pid)?.startedAt === startedAt;
    } catch {
      return this.send(pid, 0);
    }
  }

  /** Returns undefined if /proc cannot be read. A search that lacked descriptors or memory counts as incomplete. */
  async #find(): Promise<FoundMembers | undefined> {
    try {
      const found = await this.#search.find();
      this.#hasSearched = true;
      return found;
    } catch (error) {
      return isShortage(error) ? { members: [], isComplete: false } : undefined;
    }
  }
}

/** `marker` is a `NAME=value` in the command's environment that no other command has. */
export function createProcessTree(leader: number, marker: string, hasProc = process.platform === 'linux'): ProcessTree {
  return hasProc ? new LinuxProcessTree(leader, marker) : new PortableProcessTree(leader);
}

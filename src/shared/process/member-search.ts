import {
  type ProcessEntry,
  readEnvironment,
  readProcess,
  scanProcesses,
  scanProcessesExcept,
} from './process-table.js';

export interface FoundMembers {
  readonly members: readonly ProcessEntry[];
  /** False when a process ended before it could be examined. It may have been a member, and have left a child. */
  readonly isComplete: boolean;
}

/** An orphan is adopted by process 1, or by an ancestor that has asked for that, as a user's systemd does. */
function possibleAdopters(): Set<number> {
  const adopters = new Set([1]);
  for (let pid = process.ppid; pid > 0 && !adopters.has(pid); pid = readProcess(pid)?.parent ?? 0) adopters.add(pid);
  return adopters;
}

/**
 * Finds a command's processes on Linux: its process group, their descendants, and any younger process that has the
 * command's marker in its environment. Each search skips the processes that earlier searches have ruled out, and so is
 * quick enough to catch one that lives for only moments.
 */
export class MemberSearch {
  /** The start time of each member that has been found, by pid. A reused pid has another start time. */
  readonly known = new Map<number, number>();
  readonly #ruledOut = new Set<number>();
  /** The groups of other commands, and of processes that are older than this one. */
  readonly #otherGroups = new Set<number>();
  /**
   * The processes whose environment has read as empty once. That can be a passing state, so only a second reading is
   * believed.
   */
  readonly #seenEmpty = new Set<number>();
  #since: number | undefined;
  #adopters: Set<number> | undefined;

  constructor(
    readonly leader: number,
    readonly marker: string,
  ) {
    try {
      this.#since = readProcess(leader, true)?.startedAt;
    } catch {
      // Without the leader's start time, older processes are examined too.
    }
  }

  /** Throws when /proc cannot be read. */
  async find(): Promise<FoundMembers> {
    const scan = await (this.#ruledOut.size === 0 ? scanProcesses() : scanProcessesExcept(this.#ruledOut));
    const young: ProcessEntry[] = [];
    for (const entry of scan.entries) {
      if (this.#mayBeMember(entry)) {
        young.push(entry);
      } else {
        this.#ruledOut.add(entry.pid);
        this.#otherGroups.add(entry.group);
      }
    }
    const childrenByParent = new Map<number, ProcessEntry[]>(young.map(({ pid }) => [pid, []]));
    for (const entry of young) childrenByParent.get(entry.parent)?.push(entry);
    const members = new Map<number, ProcessEntry>();
    const addWithDescendants = (entry: ProcessEntry): void => {
      // The loop also visits what is added meanwhile, so it finds descendants at every depth.
      const family = [entry];
      for (const each of family) {
        if (members.has(each.pid)) continue;
        members.set(each.pid, each);
        family.push(...(childrenByParent.get(each.pid) ?? []));
      }
    };
    for (const entry of young) if (this.#isKnown(entry)) addWithDescendants(entry);

    let isComplete = !scan.missedOne;
    const unrelated: number[] = [];
    for (const entry of young) {
      if (members.has(entry.pid)) continue;
      const verdict = await this.#examine(entry);
      if (verdict === 'member') addWithDescendants(entry);
      else if (verdict === 'unrelated') unrelated.push(entry.pid);
      else if (this.#mayBeOwnOrphan(entry)) isComplete = false;
    }
    for (const pid of unrelated) if (!members.has(pid)) this.#ruledOut.add(pid);
    for (const { pid, startedAt, isZombie } of members.values()) {
      this.known.set(pid, startedAt);
      if (!isZombie) continue;
      // It may have started a child after /proc was listed, which the next search will see.
      isComplete = false;
      this.#ruledOut.add(pid);
    }
    return { members: [...members.values()].filter(({ isZombie }) => !isZombie), isComplete };
  }

  #isKnown({ pid, group, startedAt }: ProcessEntry): boolean {
    return group === this.leader || this.known.get(pid) === startedAt;
  }

  #mayBeMember(entry: ProcessEntry): boolean {
    if (entry.startedAt < (this.#since ?? 0) || entry.pid === process.pid) return false;
    // The daemon's other children are other commands, unless it is process 1 and adopts orphans.
    return entry.parent !== process.pid || process.pid === 1 || this.#isKnown(entry);
  }

  /**
   * Whether this may be an orphan of the command. The parent or group of any other process shows to whom it belongs.
   */
  #mayBeOwnOrphan({ parent, group }: ProcessEntry): boolean {
    this.#adopters ??= possibleAdopters();
    return this.#adopters.has(parent) && !this.#otherGroups.has(group);
  }

  async #examine({ pid, isZombie }: ProcessEntry): Promise<'member' | 'unrelated' | 'unknown'> {
    const environment = isZombie ? [] : await readEnvironment(pid);
    if (environment?.length) return environment.includes(this.marker) ? 'member' : 'unrelated';
    const entry = readProcess(pid);
    // On a busy machine, several readings in a row can fall within an exec.
    const mayBeInExec = environment === undefined && !entry?.hasEmptyEnvironment;
    if (mayBeInExec) return 'unknown';
    const isUnchanged = isZombie || entry !== undefined;
    if (this.#seenEmpty.has(pid) && isUnchanged) return 'unrelated';
    this.#seenEmpty.add(pid);
    return 'unknown';
  }
}

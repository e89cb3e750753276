import { groupKey } from '../../shared/protocol/equal-answers.js';
import { foldHosts } from '../hosts/fold.js';
import { toMapKey } from '../output-interner.js';
import type { HostResult } from '../types.js';

/** Hosts that ended in the same way, with the same output. */
export interface ResultGroup {
  readonly hosts: readonly string[];
  /** The result of the first of these hosts. */
  readonly result: HostResult;
}

function resultKey(result: HostResult): string {
  // Text is put in a list, so that it cannot be taken for the base64 of other bytes.
  const outputs = [result.stdoutBase64 ?? [result.stdout], result.stderrBase64 ?? [result.stderr]];
  return toMapKey(groupKey(result, outputs));
}

/**
 * Groups results as they come, and keeps one of each kind.
 *
 * ```ts
 * for (const { hosts, result } of new ResultGroups(await client.run('web[1-9]', 'uptime')).list()) {
 *   console.log(foldHosts(hosts), result.output);
 * }
 * ```
 */
export class ResultGroups {
  readonly #groups = new Map<string, { hosts: string[]; result: HostResult }>();
  #size = 0;

  constructor(results: Iterable<HostResult> = []) {
    for (const result of results) this.add(result);
  }

  /** Roughly how many characters of output the groups hold. */
  get size(): number {
    return this.#size;
  }

  add(result: HostResult): void {
    const key = resultKey(result);
    const group = this.#groups.get(key);
    if (group) {
      group.hosts.push(result.host);
      return;
    }
    this.#groups.set(key, { hosts: [result.host], result });
    this.#size += key.length + result.stdout.length + result.stderr.length;
  }

  /**
   * Returns the groups, with the largest first. Groups of equal size are sorted with successes first, and then by host
   * name.
   */
  list(): ResultGroup[] {
    const { compare } = new Intl.Collator('en', { numeric: true });
    const named = [...this.#groups.values()].map((group) => ({ ...group, name: foldHosts(group.hosts) }));
    named.sort(
      (a, b) => b.hosts.length - a.hosts.length || Number(b.result.ok) - Number(a.result.ok) || compare(a.name, b.name),
    );
    return named.map(({ hosts, result }) => ({ hosts: [...hosts], result }));
  }
}

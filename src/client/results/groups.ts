import { foldHosts } from '../hosts/fold.js';
import { toMapKey } from '../output-interner.js';
import type { HostResult } from '../types.js';

/** Hosts that ended in the same way, with the same output. */
export interface ResultGroup {
  readonly hosts: readonly string[];
  /** The first of their results. */
  readonly result: HostResult;
}

function identityOf(result: HostResult): string {
  const { outcome, message, step = 'command', truncated } = result;
  // The code or signal of a command that did not fail by itself tells nothing of its host.
  const ending = outcome === 'failed' && !message ? [result.exitCode, result.signal] : [];
  const outputs = [result.stdoutBase64 ?? [result.stdout], result.stderrBase64 ?? [result.stderr]];
  return toMapKey(JSON.stringify([outcome, message ?? '', ending, step, truncated, outputs]));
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

  /** Roughly how many characters of output it holds. */
  get size(): number {
    return this.#size;
  }

  add(result: HostResult): void {
    const identity = identityOf(result);
    const group = this.#groups.get(identity);
    if (group) {
      group.hosts.push(result.host);
      return;
    }
    this.#groups.set(identity, { hosts: [result.host], result });
    this.#size += identity.length + result.stdout.length + result.stderr.length;
  }

  /** The largest group first. Among equals, those that are ok come first, and then the hosts' names decide. */
  list(): ResultGroup[] {
    const { compare } = new Intl.Collator('en', { numeric: true });
    const named = [...this.#groups.values()].map((group) => ({ ...group, name: foldHosts(group.hosts) }));
    named.sort(
      (a, b) => b.hosts.length - a.hosts.length || Number(b.result.ok) - Number(a.result.ok) || compare(a.name, b.name),
    );
    return named.map(({ hosts, result }) => ({ hosts: [...hosts], result }));
  }
}

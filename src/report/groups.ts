import { bytesOf, wasAnswered } from '../client/result.js';
import { digestOf } from '../client/shared-text.js';
import type { HostResult } from '../client/types.js';
import { foldHosts } from '../hosts/fold.js';
import { printable } from '../text/printable.js';
import { formatSize, MIB } from '../text/units.js';
import { describeOutcome, type Reporter } from './reporter.js';
import type { Terminal } from './terminal.js';

const MAX_HELD = 256 * MIB;
const RULE = '-'.repeat(15);

export interface Group {
  readonly sample: HostResult;
  readonly hosts: string[];
}

export type ShowGroups = (terminal: Terminal, largestFirst: readonly Group[]) => Promise<void>;

export function titleOf({ sample, hosts }: Group): string {
  const outcome = sample.outcome === 'ok' ? '' : `: ${describeOutcome(sample)}`;
  return printable(`${foldHosts(hosts)} (${hosts.length})${outcome}${sample.truncated ? ', output cut' : ''}`);
}

export function showGroup(terminal: Terminal, group: Group): void {
  const { sample } = group;
  terminal.writeLine(
    'stdout',
    terminal.paint('stdout', sample.ok ? 'cyan' : 'red', `${RULE}\n${titleOf(group)}\n${RULE}`),
  );
  terminal.writeLines('stdout', '', bytesOf(sample, 'stdout'));
  terminal.writeLines('stdout', terminal.paint('stdout', 'yellow', 'stderr: '), bytesOf(sample, 'stderr'));
}

export const showEach: ShowGroups = async (terminal, groups) => {
  for (const group of groups) showGroup(terminal, group);
};

function isGrouped(result: HostResult): boolean {
  return wasAnswered(result) && !result.fromJournal;
}

/** Holds each distinct answer once, and shows them at the end. Hosts without an answer are left to the summary. */
export class GroupReporter implements Reporter {
  readonly #groups = new Map<string, Group>();
  #held = 0;
  /** The showing of the latest batch. The next one waits for it. */
  #shown: Promise<void> = Promise.resolve();

  constructor(
    readonly terminal: Terminal,
    readonly show: ShowGroups,
  ) {}

  showsOutcome(result: HostResult): boolean {
    return isGrouped(result) && this.terminal.isTerminal('stdout');
  }

  result(result: HostResult): Promise<void> | undefined {
    if (!isGrouped(result)) return undefined;
    const { stdout, stderr, stdoutBase64, stderrBase64, truncated } = result;
    const key = digestOf(
      JSON.stringify([describeOutcome(result), truncated, stdoutBase64 ?? [stdout], stderrBase64 ?? [stderr]]),
    );
    const group = this.#groups.get(key);
    if (group) {
      group.hosts.push(result.host);
      return undefined;
    }
    this.#groups.set(key, { sample: result, hosts: [result.host] });
    this.#held += key.length + stdout.length + stderr.length;
    if (this.#held <= MAX_HELD) return undefined;
    this.terminal.note(
      `the answers differ by more than ${formatSize(MAX_HELD)}, so they are grouped in batches`,
      'yellow',
    );
    return this.end();
  }

  end(): Promise<void> {
    const order = new Intl.Collator('en', { numeric: true });
    const groups = [...this.#groups.values()].map((group) => ({ ...group, name: foldHosts(group.hosts) }));
    this.#groups.clear();
    this.#held = 0;
    groups.sort(
      (a, b) =>
        b.hosts.length - a.hosts.length || Number(b.sample.ok) - Number(a.sample.ok) || order.compare(a.name, b.name),
    );
    this.#shown = this.#shown.then(() => this.show(this.terminal, groups));
    return this.#shown;
  }
}

// What `--gather` shows, and the grouping that `--diff` shares with it.
import { foldHosts, type HostResult, type ResultGroup, ResultGroups, wasAnswered } from '../../../index.js';
import { printable } from '../../../shared/text/printable.js';
import { formatSize, MIB } from '../../../shared/text/units.js';
import { describeOutcome, type Reporter } from './reporter.js';
import { outputBuffer } from './streams.js';
import type { Terminal } from './terminal.js';

const MAX_HELD_BYTES = 256 * MIB;
const RULE = '-'.repeat(15);

export type ShowGroups = (terminal: Terminal, largestFirst: readonly ResultGroup[]) => Promise<void>;

export function groupTitle({ result, hosts }: ResultGroup): string {
  const outcome = result.outcome === 'ok' ? '' : `: ${describeOutcome(result)}`;
  const cut = result.truncated ? ', output cut' : '';
  return printable(`${foldHosts(hosts)} (${hosts.length})${outcome}${cut}`);
}

export function showGroup(terminal: Terminal, group: ResultGroup): void {
  const { result } = group;
  terminal.writeLine(
    'stdout',
    terminal.paint('stdout', result.ok ? 'cyan' : 'red', `${RULE}\n${groupTitle(group)}\n${RULE}`),
  );
  terminal.writeLines('stdout', '', outputBuffer(result, 'stdout'));
  terminal.writeLines('stdout', terminal.paint('stdout', 'yellow', 'stderr: '), outputBuffer(result, 'stderr'));
}

export const showAllGroups: ShowGroups = async (terminal, groups) => {
  for (const group of groups) showGroup(terminal, group);
};

function isGrouped(result: HostResult): boolean {
  return wasAnswered(result) && !result.fromJournal;
}

/** Holds each distinct answer once, and shows them at the end. Hosts without an answer are left to the summary. */
export class GroupReporter implements Reporter {
  #groups = new ResultGroups();
  /** Resolves when the latest batch has been shown. The next batch waits for that. */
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
    this.#groups.add(result);
    if (this.#groups.size <= MAX_HELD_BYTES) return undefined;
    this.terminal.note(
      `the answers differ by more than ${formatSize(MAX_HELD_BYTES)}, so they are grouped in batches`,
      'yellow',
    );
    return this.end();
  }

  end(): Promise<void> {
    const groups = this.#groups.list();
    this.#groups = new ResultGroups();
    this.#shown = this.#shown.then(() => this.show(this.terminal, groups));
    return this.#shown;
  }
}

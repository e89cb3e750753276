import { foldHosts, type HostSelection } from '../../../index.js';
import { describeOutcome, type HostSummary } from './reporter.js';
import type { Terminal } from './terminal.js';

const BAR_WIDTH = 20;
/** Past this many different reasons, hosts are grouped by outcome alone. */
const MAX_REASONS = 50;

export type LeftOut = Pick<HostSelection, 'ignored' | 'absent'>;

export function noteLeftOut(terminal: Terminal, { ignored, absent }: LeftOut): void {
  if (absent.length > 0) terminal.note(`in the inventory, but not discovered: ${foldHosts(absent)}`, 'yellow');
  if (ignored.length > 0) terminal.note(`ignored by the inventory: ${foldHosts(ignored)}`, 'yellow');
}

/** Counts the outcomes of a run, for the progress line, the closing lines and the exit code. */
export class Summary {
  ok = 0;
  readonly notOk: string[] = [];
  readonly #byReason = new Map<string, string[]>();
  readonly #cutHosts: string[] = [];
  #skipped = 0;

  constructor(readonly total: number) {}

  /** With `isShown`, the user has already seen the host's outcome, so it is only counted. */
  add(result: HostSummary, isShown: boolean): void {
    if (result.truncated && !isShown) this.#cutHosts.push(result.host);
    if (result.outcome === 'skipped') this.#skipped++;
    if (result.ok) {
      this.ok++;
      return;
    }
    this.notOk.push(result.host);
    if (isShown) return;
    const exact = describeOutcome(result);
    const reason = this.#byReason.has(exact) || this.#byReason.size < MAX_REASONS ? exact : result.outcome;
    const hosts = this.#byReason.get(reason) ?? [];
    this.#byReason.set(reason, hosts);
    hosts.push(result.host);
  }

  progress(columns: number, detail: string): string {
    const done = this.ok + this.notOk.length;
    const filled = Math.floor((done / this.total) * BAR_WIDTH);
    const failures = this.notOk.length > 0 ? `, ${this.notOk.length} not ok` : '';
    const text = `${done}/${this.total}${failures}${detail}`;
    const withBar = `[${'#'.repeat(filled).padEnd(BAR_WIDTH, '.')}] ${text}`;
    return withBar.length > columns ? text : withBar;
  }

  /** When every host is ok, the count is printed only on a terminal, so that a scheduled job stays silent. */
  show(terminal: Terminal, leftOut: LeftOut): void {
    noteLeftOut(terminal, leftOut);
    if (this.#cutHosts.length > 0) terminal.note(`output was cut: ${foldHosts(this.#cutHosts)}`, 'yellow');
    const skipped = this.#skipped > 0 ? ` (${this.#skipped} skipped)` : '';
    const count = `${this.ok} of ${this.total} ok${skipped}`;
    if (this.notOk.length === 0) {
      if (terminal.isTerminal('stderr')) terminal.note(count, 'green');
      return;
    }
    const reasons = [...this.#byReason].sort(([a], [b]) => (a < b ? -1 : 1));
    for (const [reason, hosts] of reasons) terminal.note(`${foldHosts(hosts)}: ${reason}`);
    terminal.note(`${count}; not ok: ${foldHosts(this.notOk)}`, 'red');
  }
}

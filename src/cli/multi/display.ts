import { roomForSockets } from '../../client/socket-slots.js';
import type { HostResult, OnOutput } from '../../client/types.js';
import type { Host } from '../../hosts/host.js';
import { FileReporter } from '../../report/files.js';
import { GroupReporter, showEach } from '../../report/groups.js';
import { JsonReporter } from '../../report/json.js';
import { LineReporter } from '../../report/lines.js';
import { NagiosReporter } from '../../report/nagios.js';
import type { Reporter } from '../../report/reporter.js';
import { Summary } from '../../report/summary.js';
import type { Terminal } from '../../report/terminal.js';
import type { CommandLine } from './command-line.js';

async function reporterFor({ flags, terminal, interruptions }: CommandLine, hostCount: number): Promise<Reporter> {
  if (flags.nagios) return new NagiosReporter(terminal);
  if (flags.diff) {
    const { showDifferences } = await import('../../report/differences.js');
    return new GroupReporter(terminal, showDifferences(interruptions.stopSignal));
  }
  if (flags.gather) return new GroupReporter(terminal, showEach);
  const live = flags.stream ?? false;
  const shown = flags.json
    ? new JsonReporter(terminal, live)
    : new LineReporter(terminal, { labels: flags.label, live, hostCount });
  return flags.outdir === undefined ? shown : new FileReporter(terminal, flags.outdir, shown);
}

/** What the user sees of one run, plain or rollout, from its first note to its exit code. */
export class Display {
  readonly summary: Summary;
  readonly onOutput: OnOutput | undefined;

  static async open(commandLine: CommandLine, hosts: readonly Host[]): Promise<Display> {
    return new Display(commandLine.terminal, await reporterFor(commandLine, hosts.length), hosts.length);
  }

  private constructor(
    readonly terminal: Terminal,
    readonly reporter: Reporter,
    total: number,
  ) {
    this.summary = new Summary(total);
    const { output } = reporter;
    this.onOutput =
      output &&
      ((host, stream, bytes) => {
        output(host, stream, Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length));
        return terminal.backlog;
      });
  }

  readonly report = (result: HostResult): Promise<void> | undefined => {
    const { reporter, summary, terminal } = this;
    // A log keeps both, since its reader may look only at the end.
    const isShown = terminal.isTerminal('stderr') && (reporter.showsOutcome?.(result) ?? false);
    summary.add(result, isShown);
    return reporter.result(result) ?? terminal.backlog;
  };

  /** `atOnce` is how many hosts the user wants under way together. */
  noteFileLimit(atOnce: number): void {
    const room = roomForSockets();
    if (room >= atOnce) return;
    this.terminal.note(`the limit on open files allows about ${room} hosts at once; raise it with ulimit -n`, 'yellow');
  }

  showProgress(detail: () => string = () => ''): void {
    this.terminal.showProgress((columns) => this.summary.progress(columns, detail()));
  }

  /** Returns the exit code. */
  async end(ignored: readonly Host[]): Promise<number> {
    const { reporter, summary, terminal } = this;
    await reporter.end?.();
    if (reporter instanceof NagiosReporter) return reporter.exitCode;
    summary.show(terminal, ignored);
    return summary.notOk.length > 0 || (reporter instanceof FileReporter && reporter.failed) ? 1 : 0;
  }
}

import type { HostResult, RunOptions } from '../../index.js';
import type { CommandLine } from './command-line.js';
import { showDifferences } from './report/differences.js';
import { FileReporter } from './report/files.js';
import { GroupReporter, showAllGroups } from './report/groups.js';
import { JsonReporter } from './report/json.js';
import { LineReporter } from './report/lines.js';
import { NagiosReporter } from './report/nagios.js';
import type { Reporter } from './report/reporter.js';
import { asBuffer } from './report/streams.js';
import { type LeftOut, Summary } from './report/summary.js';
import type { Terminal } from './report/terminal.js';

const CUT_ADVICE =
  "the output is not complete; use --stream or --outdir for more than a command's max_output, unless it has a cache";

function chooseReporter({ flags, terminal, interruptions }: CommandLine, hostCount: number): Reporter {
  if (flags.nagios) return new NagiosReporter(terminal);
  if (flags.diff) return new GroupReporter(terminal, showDifferences(interruptions.stopSignal));
  if (flags.gather) return new GroupReporter(terminal, showAllGroups);
  const live = flags.stream ?? false;
  const shown = flags.json
    ? new JsonReporter(terminal, live)
    : new LineReporter(terminal, { labels: flags.label, live, hostCount });
  return flags.outdir === undefined ? shown : new FileReporter(terminal, flags.outdir, shown);
}

/** What the user sees of one run, plain or rollout, from its first note to its exit code. */
export class Display {
  readonly terminal: Terminal;
  readonly reporter: Reporter;
  readonly summary: Summary;
  /** This is set when the reporter wants output as it is written. */
  readonly onOutput: RunOptions['onOutput'];
  /** Whether unlabelled output goes to a file or a pipe, where nothing would show that it was cut. */
  readonly #copiesOutput: boolean;
  #hasCutOutput = false;

  constructor(commandLine: CommandLine, hostCount: number) {
    this.terminal = commandLine.terminal;
    this.reporter = chooseReporter(commandLine, hostCount);
    this.summary = new Summary(hostCount);
    const { label, outdir } = commandLine.flags;
    const printsBareOutput = !label && this.reporter instanceof LineReporter;
    this.#copiesOutput = outdir !== undefined || (printsBareOutput && !this.terminal.isTerminal('stdout'));
    const { output } = this.reporter;
    if (!output) return;
    this.onOutput = (host, stream, bytes) => {
      output(host, stream, asBuffer(bytes));
      return this.terminal.backlog;
    };
  }

  readonly onHost = (result: HostResult): Promise<void> | undefined => {
    const { reporter, summary, terminal } = this;
    // In a log, a failure appears both at once and in the summary, because its reader may look only at the end.
    const isShown = terminal.isTerminal('stderr') && (reporter.showsOutcome?.(result) ?? false);
    summary.add(result, isShown);
    this.#hasCutOutput ||= result.truncated;
    return reporter.result(result) ?? terminal.backlog;
  };

  showProgress(detail: () => string = () => ''): void {
    this.terminal.showProgress((columns) => this.summary.progress(columns, detail()));
  }

  /** Returns the exit code. */
  async end(leftOut: LeftOut): Promise<number> {
    const { reporter, summary, terminal } = this;
    if (reporter instanceof NagiosReporter) reporter.absent = leftOut.absent;
    await reporter.end?.();
    if (reporter instanceof NagiosReporter) return reporter.exitCode;
    summary.show(terminal, leftOut);
    const lostFiles = reporter instanceof FileReporter && reporter.failed;
    const isCopyCut = this.#copiesOutput && this.#hasCutOutput;
    if (this.#hasCutOutput) terminal.note(CUT_ADVICE, isCopyCut ? 'red' : 'yellow');
    return summary.notOk.length > 0 || lostFiles || isCopyCut ? 1 : 0;
  }
}

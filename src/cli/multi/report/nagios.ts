import { foldHosts, type HostResult } from '../../../index.js';
import { printable } from '../../../shared/text/printable.js';
import { describeOutcome, type Reporter } from './reporter.js';
import { outputBuffer, type StreamName } from './streams.js';
import type { Terminal } from './terminal.js';

export const NAGIOS_UNKNOWN = 3;
const STATE_NAMES = ['OK', 'WARNING', 'CRITICAL', 'UNKNOWN'];
/** The states, worst first. A host that does not answer must not hide one that is critical. */
const BY_SEVERITY = [2, NAGIOS_UNKNOWN, 1, 0];
const MAX_CAUSE_LINES = 20;
/**
 * An exit code from here up comes from a shell or an interpreter, and means that the plugin could not run or was
 * killed.
 */
const FIRST_CRASH_CODE = 126;

interface Check {
  readonly host: string;
  readonly code: number;
  /** The text has one character for each byte, so that a plugin's output in any encoding is passed on unchanged. */
  readonly text: string;
}

function latin1Output(result: HostResult, stream: StreamName): string {
  return outputBuffer(result, stream).toString('latin1');
}

/** Says what went wrong, with the stderr of a plugin that did not get to give its own answer. */
function describeUnknown(result: HostResult): string {
  const { exitCode, stdout, stderr } = result;
  const hasAnswered = stdout !== '' && exitCode !== null && exitCode > NAGIOS_UNKNOWN && exitCode < FIRST_CRASH_CODE;
  const [cause, ...more] = hasAnswered ? [] : stderr.trim().split(/\r?\n/, MAX_CAUSE_LINES);
  const lines = [`UNKNOWN: ${describeOutcome(result)}${cause ? `: ${cause}` : ''}`, ...more];
  // Whatever follows a "|" would be read as performance data.
  return Buffer.from(lines.map(printable).join('\n').replaceAll('|', '/')).toString('latin1');
}

function toCheck(result: HostResult): Check {
  const { host, outcome, exitCode, message } = result;
  // A plugin writes its answer on stdout, whatever its exit code.
  const output = latin1Output(result, 'stdout') || latin1Output(result, 'stderr');
  if (result.ok) return { host, code: 0, text: output || Buffer.from(message || 'OK').toString('latin1') };
  const isPluginState =
    outcome === 'failed' && message === undefined && exitCode !== null && exitCode >= 1 && exitCode <= NAGIOS_UNKNOWN;
  if (isPluginState) return { host, code: exitCode, text: output || `${STATE_NAMES[exitCode]}: no output` };
  return { host, code: NAGIOS_UNKNOWN, text: describeUnknown(result) };
}

/** Among equals the first by name is the worse, so that a graph follows one host and not whichever answered first. */
function isWorse(check: Check, other: Check): boolean {
  if (check.code === other.code) return check.host < other.host;
  return BY_SEVERITY.indexOf(check.code) < BY_SEVERITY.indexOf(other.code);
}

/** Reports as a Nagios plugin: the worst host's exit code, text and performance data, and a line for each state. */
export class NagiosReporter implements Reporter {
  /** The inventory's hosts that a discovery did not find. They are named, and do not change the state. */
  absent: readonly string[] = [];
  readonly #hostsByCode: string[][] = STATE_NAMES.map(() => []);
  #worst: Check | undefined;

  constructor(readonly terminal: Terminal) {}

  get exitCode(): number {
    return this.#worst?.code ?? NAGIOS_UNKNOWN;
  }

  result(result: HostResult): undefined {
    const uncut = toCheck(result);
    // The note goes in front, because whatever follows a "|" is performance data.
    const check = result.truncated ? { ...uncut, text: `[output cut] ${uncut.text}` } : uncut;
    this.#hostsByCode[check.code]?.push(check.host);
    if (!this.#worst || isWorse(check, this.#worst)) this.#worst = check;
  }

  end(): undefined {
    if (!this.#worst) return;
    const [first, ...rest] = this.#worst.text.replace(/\n$/, '').split('\n');
    const states = BY_SEVERITY.flatMap((code) => {
      const hosts = this.#hostsByCode[code] ?? [];
      return hosts.length > 0 ? `${STATE_NAMES[code]}: ${foldHosts(hosts)}` : [];
    });
    if (this.absent.length > 0) states.push(`NOT DISCOVERED: ${foldHosts(this.absent)}`);
    const isOnlyHost = this.#hostsByCode.flat().length + this.absent.length === 1;
    // The plugin's further lines come last, since all that follows a "|" in them is performance data.
    const lines = isOnlyHost ? [first, ...rest] : [`${this.#worst.host}: ${first}`, ...states, ...rest];
    this.terminal.writeLines('stdout', '', Buffer.from(lines.join('\n'), 'latin1'));
  }
}

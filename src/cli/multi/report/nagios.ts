import type { HostResult } from '../../../index.js';
import { foldHosts } from '../../../index.js';
import { printable } from '../../../shared/text/printable.js';
import { describeOutcome, type Reporter } from './reporter.js';
import type { StreamName } from './streams.js';
import { bytesOf } from './streams.js';
import type { Terminal } from './terminal.js';

export const UNKNOWN = 3;
const NAMES = ['OK', 'WARNING', 'CRITICAL', 'UNKNOWN'];
/** Worst first. A host that does not answer must not hide one that is critical. */
const BY_SEVERITY = [2, UNKNOWN, 1, 0];
const MAX_CAUSE_LINES = 20;
/** From here up, a code is the shell's or an interpreter's: not runnable, not found, killed or died. */
const FIRST_CRASH_CODE = 126;

interface Check {
  readonly host: string;
  readonly code: number;
  /** One character for each byte, so that a plugin's text in any encoding is passed on unchanged. */
  readonly text: string;
}

function textOf(result: HostResult, stream: StreamName): string {
  return bytesOf(result, stream).toString('latin1');
}

/** What went wrong, with the stderr of a plugin that did not get to give its own answer. */
function describeUnknown(result: HostResult): string {
  const { exitCode, stdout, stderr } = result;
  const hasAnswered = stdout !== '' && exitCode !== null && exitCode > UNKNOWN && exitCode < FIRST_CRASH_CODE;
  const [cause, ...more] = hasAnswered ? [] : stderr.trim().split(/\r?\n/, MAX_CAUSE_LINES);
  const lines = [`UNKNOWN: ${describeOutcome(result)}${cause ? `: ${cause}` : ''}`, ...more];
  // Whatever follows a "|" would be read as performance data.
  return Buffer.from(lines.map(printable).join('\n').replaceAll('|', '/')).toString('latin1');
}

function checkOf(result: HostResult): Check {
  const { host, outcome, exitCode, message } = result;
  // A plugin speaks on stdout, whatever its code.
  const said = textOf(result, 'stdout') || textOf(result, 'stderr');
  if (result.ok) return { host, code: 0, text: said || Buffer.from(message || 'OK').toString('latin1') };
  const own =
    outcome === 'failed' && message === undefined && exitCode !== null && exitCode >= 1 && exitCode <= UNKNOWN;
  if (own) return { host, code: exitCode, text: said || `${NAMES[exitCode]}: no output` };
  return { host, code: UNKNOWN, text: describeUnknown(result) };
}

/** The plugin convention: the worst host's code, text and performance data, and a line for each state. */
export class NagiosReporter implements Reporter {
  /** The inventory's hosts that a discovery did not find. They are named, and do not change the state. */
  absent: readonly string[] = [];
  readonly #hostsByCode: string[][] = NAMES.map(() => []);
  #worst: Check | undefined;

  constructor(readonly terminal: Terminal) {}

  get exitCode(): number {
    return this.#worst?.code ?? UNKNOWN;
  }

  result(result: HostResult): undefined {
    const said = checkOf(result);
    // In front, since whatever follows a "|" is performance data.
    const check = result.truncated ? { ...said, text: `[output cut] ${said.text}` } : said;
    this.#hostsByCode[check.code]?.push(check.host);
    const worst = this.#worst;
    const worse = worst && BY_SEVERITY.indexOf(worst.code) - BY_SEVERITY.indexOf(check.code);
    // Among equals the first by name, so that a graph follows one host and not whichever answered first.
    if (!worst || (worse ?? 0) > 0 || (worse === 0 && check.host < worst.host)) this.#worst = check;
  }

  end(): undefined {
    if (!this.#worst) return;
    const [first, ...rest] = this.#worst.text.replace(/\n$/, '').split('\n');
    const states = BY_SEVERITY.flatMap((code) => {
      const hosts = this.#hostsByCode[code] ?? [];
      return hosts.length > 0 ? `${NAMES[code]}: ${foldHosts(hosts)}` : [];
    });
    if (this.absent.length > 0) states.push(`NOT DISCOVERED: ${foldHosts(this.absent)}`);
    const alone = this.#hostsByCode.flat().length + this.absent.length === 1;
    // The plugin's further lines come last, since all that follows a "|" in them is performance data.
    const lines = alone ? [first, ...rest] : [`${this.#worst.host}: ${first}`, ...states, ...rest];
    this.terminal.writeLines('stdout', '', Buffer.from(lines.join('\n'), 'latin1'));
  }
}

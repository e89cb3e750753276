import type { HostResult } from '../client/types.js';
import { foldHosts } from '../hosts/fold.js';
import { printable } from '../text/printable.js';
import { describeOutcome, type Reporter } from './reporter.js';
import type { Terminal } from './terminal.js';

export const UNKNOWN = 3;
const NAMES = ['OK', 'WARNING', 'CRITICAL', 'UNKNOWN'];
/** Worst first. A host that does not answer must not hide one that is critical. */
const BY_SEVERITY = [2, UNKNOWN, 1, 0];

interface Check {
  readonly host: string;
  readonly code: number;
  readonly text: string;
}

function checkOf(result: HostResult): Check {
  const { host, outcome, exitCode, message, output } = result;
  if (result.ok) return { host, code: 0, text: output || 'OK' };
  const own =
    outcome === 'failed' && message === undefined && exitCode !== null && exitCode >= 1 && exitCode <= UNKNOWN;
  // A plugin speaks on stdout, whatever its code.
  if (own) return { host, code: exitCode, text: result.stdout || result.stderr || `${NAMES[exitCode]}: no output` };
  return { host, code: UNKNOWN, text: `UNKNOWN: ${printable(describeOutcome(result)).replaceAll('|', '/')}` };
}

/** The plugin convention: the worst host's code, text and performance data, and a line for each state. */
export class NagiosReporter implements Reporter {
  readonly #hostsByCode: string[][] = NAMES.map(() => []);
  #worst: Check | undefined;

  constructor(readonly terminal: Terminal) {}

  get exitCode(): number {
    return this.#worst?.code ?? UNKNOWN;
  }

  result(result: HostResult): void {
    const said = checkOf(result);
    // In front, since whatever follows a "|" is performance data.
    const check = result.truncated ? { ...said, text: `[output cut] ${said.text}` } : said;
    this.#hostsByCode[check.code]?.push(check.host);
    const worst = this.#worst;
    const worse = worst && BY_SEVERITY.indexOf(worst.code) - BY_SEVERITY.indexOf(check.code);
    // Among equals the first by name, so that a graph follows one host and not whichever answered first.
    if (!worst || (worse ?? 0) > 0 || (worse === 0 && check.host < worst.host)) this.#worst = check;
  }

  end(): void {
    if (!this.#worst) return;
    const [first, ...rest] = this.#worst.text.replace(/\n$/, '').split('\n');
    const states = BY_SEVERITY.flatMap((code) => {
      const hosts = this.#hostsByCode[code] ?? [];
      return hosts.length > 0 ? `${NAMES[code]}: ${foldHosts(hosts)}` : [];
    });
    const alone = this.#hostsByCode.flat().length === 1;
    // The plugin's further lines come last, since all that follows a "|" in them is performance data.
    const lines = alone ? [first, ...rest] : [`${this.#worst.host}: ${first}`, ...states, ...rest];
    this.terminal.writeLines('stdout', '', Buffer.from(lines.join('\n')));
  }
}

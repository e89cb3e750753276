import { type Logger, pino } from 'pino';
import { priorityPrefix, stderrIsJournal } from '../../shared/runtime/journald.js';
import { printable } from '../../shared/text/printable.js';
import { MIB } from '../../shared/text/units.js';

export type Log = Logger;

const MAX_BACKLOG = MIB;
const FLUSH_MS = 20;

function formatForTerminal(line: string): string {
  const { time, level, msg, ...fields } = JSON.parse(line);
  const pairs = Object.entries(fields).map(
    ([name, value]) => ` ${name}=${typeof value === 'string' ? value : JSON.stringify(value)}`,
  );
  const timeOfDay = String(time).slice(11, 23);
  const label = String(level).toUpperCase().padEnd(5);
  return `${printable(`${timeOfDay} ${label} ${msg}${pairs.join('')}`)}\n`;
}

function withPriority(line: string): string {
  return priorityPrefix(/^\{"level":"(\w+)"/.exec(line)?.[1] ?? '') + line;
}

/** Chooses how to write a JSON line: for a person at a terminal, for the journal, or as it is. */
function chooseLineFormat(): (line: string) => string {
  if (process.stderr.isTTY) return formatForTerminal;
  return stderrIsJournal() ? withPriority : (line) => line;
}

/**
 * Writes to standard error in batches. If the reader stalls or goes away, lines are dropped and the daemon carries on.
 */
class ErrorStream {
  dropped = 0;
  readonly #format = chooseLineFormat();
  #unreported = 0;
  #batch = '';

  constructor() {
    process.stderr.on('error', () => {});
    process.on('exit', () => this.#flush());
  }

  write(line: string): void {
    if (process.stderr.writableLength + this.#batch.length > MAX_BACKLOG) {
      this.dropped++;
      this.#unreported++;
      return;
    }
    if (this.#batch === '') setTimeout(() => this.#flush(), FLUSH_MS).unref();
    if (this.#unreported > 0) {
      const msg = `${this.#unreported} log lines were dropped, because the log was not being read`;
      this.#unreported = 0;
      this.#add(`${JSON.stringify({ level: 'warn', time: new Date(), msg })}\n`);
    }
    this.#add(line);
  }

  #add(line: string): void {
    this.#batch += this.#format(line);
  }

  #flush(): void {
    const batch = this.#batch;
    this.#batch = '';
    try {
      if (batch !== '' && process.stderr.writable) process.stderr.write(batch);
    } catch {
      // A file on a full disk throws, and there is nowhere left to say so.
    }
  }
}

let second = { start: 0, text: '' };

/** pino's own ISO time formats a whole date for every line, which costs more than the rest of the line. */
function timestamp(): string {
  const now = Date.now();
  const start = now - (now % 1000);
  if (start !== second.start) second = { start, text: new Date(start).toISOString().slice(0, -4) };
  return `,"time":"${second.text}${String(now - start).padStart(3, '0')}Z"`;
}

let errorStream: ErrorStream | undefined;

export function droppedLogLines(): number {
  return errorStream?.dropped ?? 0;
}

export function createLog(debug: boolean, write?: (line: string) => void): Log {
  if (!write) errorStream ??= new ErrorStream();
  return pino(
    {
      level: debug ? 'debug' : 'info',
      base: null,
      timestamp,
      formatters: { level: (level) => ({ level }) },
    },
    write ? { write } : errorStream,
  );
}

import { isUtf8 } from 'node:buffer';
import type { HostResult } from '../../../index.js';
import type { Reporter } from './reporter.js';
import type { Terminal } from './terminal.js';

/** JSON.stringify leaves these control and direction characters unescaped, and a terminal would act on them. */
const UNESCAPED = /[\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]/g;

export function jsonLine(value: unknown): string {
  return JSON.stringify(value).replace(UNESCAPED, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** The library's `exitCode` is `exit_code` in JSON, as it is on the wire. */
export function snakeCaseKeys(fields: object): Record<string, unknown> {
  const snakeCase = (key: string): string => key.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
  return Object.fromEntries(Object.entries(fields).map(([key, value]) => [snakeCase(key), value]));
}

/**
 * Prints one line for each host: the daemon's result, with `host` and `ok`. With `live`, lines of output come before
 * the result.
 */
export class JsonReporter implements Reporter {
  readonly output: Reporter['output'];

  constructor(
    readonly terminal: Terminal,
    live: boolean,
  ) {
    if (!live) return;
    this.output = (host, stream, bytes) => {
      const data = isUtf8(bytes) ? { data: bytes.toString() } : { data_base64: bytes.toString('base64') };
      terminal.writeLine('stdout', jsonLine({ host, stream, ...data }));
    };
  }

  result(result: HostResult): undefined {
    const line = {
      host: result.host,
      ok: result.ok,
      command: result.command,
      outcome: result.outcome,
      exit_code: result.exitCode,
      signal: result.signal,
      stdout: result.stdout,
      stderr: result.stderr,
      stdout_base64: result.stdoutBase64,
      stderr_base64: result.stderrBase64,
      truncated: result.truncated,
      cached: result.cached,
      duration_ms: result.durationMs,
      request_id: result.requestId,
      message: result.message,
      still_running: result.stillRunning,
      unstarted: result.unstarted,
      step: result.step,
      from_journal: result.fromJournal,
    };
    this.terminal.writeLine('stdout', jsonLine(line));
  }
}

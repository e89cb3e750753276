import { NO_OUTPUT } from '../../shared/process/capture.js';
import type { OutputSink } from '../../shared/process/supervisor.js';
import { isSuccess, type Outcome } from '../../shared/protocol/outcome.js';
import { HEADER, type StreamName, WANTS_COMPACT, type WireNotice } from '../../shared/protocol/wire.js';
import { takeTurn } from '../limits/turns.js';
import type { Call } from '../request/call.js';
import type { Result } from '../run/result.js';
import { eventLine, toWireSummary, wholeCharactersLength } from './bodies.js';
import { CONTENT_TYPE } from './format.js';
import { commonHeaders, secondsSince } from './reply.js';

const NEWLINE = 0x0a;
const TRAILERS = [HEADER.outcome, HEADER.exitCode, HEADER.responseTime].join(', ');

/** A reply that is sent while its command runs, as NDJSON or plain. A slow reader slows the command down. */
export class LiveReply implements OutputSink {
  opened = false;
  readonly #call: Call;
  readonly #isCompact: boolean;
  /** The first bytes of a character that the next chunk will complete. */
  readonly #partial: Record<StreamName, Buffer> = { stdout: NO_OUTPUT.bytes, stderr: NO_OUTPUT.bytes };
  #endsInNewline = true;
  #isBrokenOff = false;
  #resume: (() => void) | undefined;

  constructor(call: Call) {
    this.#call = call;
    this.#isCompact = call.prefers(WANTS_COMPACT);
  }

  open(): void {
    if (this.#isBrokenOff) return;
    const { outgoing, incoming, format } = this.#call;
    this.opened = true;
    const resume = (): void => this.#resume?.();
    // A command that outlives its caller must not stay paused for a reader that has gone.
    this.#call.onClose(resume);
    const trailers = incoming.httpVersion === '1.0' ? [] : ['Trailer', TRAILERS];
    outgoing
      // If it were resumed at once, a fast command with a fast reader could send megabytes before any other call is
      // served.
      .on('drain', () => takeTurn(resume))
      .writeHead(200, [...commonHeaders(this.#call, CONTENT_TYPE[format]), 'X-Accel-Buffering', 'no', ...trailers]);
    outgoing.flushHeaders();
  }

  write(stream: StreamName, chunk: Buffer, resume: () => void): boolean {
    const { outgoing, format, closed } = this.#call;
    if (closed || !this.opened || this.#isBrokenOff) return true;
    this.#resume = resume;
    if (format === 'plain') {
      this.#endsInNewline = chunk.at(-1) === NEWLINE;
      return outgoing.write(Buffer.from(chunk));
    }
    const bytes = this.#partial[stream].length > 0 ? Buffer.concat([this.#partial[stream], chunk]) : chunk;
    const whole = wholeCharactersLength(bytes);
    this.#partial[stream] = Buffer.from(bytes.subarray(whole));
    return whole === 0 || outgoing.write(eventLine(stream, bytes.subarray(0, whole), this.#isCompact));
  }

  end(result: Result): void {
    const { format } = this.#call;
    const { outcome, exitCode, signal, message } = result;
    let tail = '';
    if (format === 'ndjson') {
      for (const stream of ['stdout', 'stderr'] as const) {
        if (this.#partial[stream].length > 0) tail += eventLine(stream, this.#partial[stream], this.#isCompact);
      }
      tail += `${JSON.stringify({ ...toWireSummary(result), truncated: result.stillWritten })}\n`;
    } else if (!isSuccess(outcome)) {
      // The status has gone out as 200, and most clients never show trailers.
      const why = message ?? (signal ? `signal ${signal}` : `exit code ${exitCode}`);
      tail = this.#noteLine(`${outcome}: ${why}`);
    } else if (result.stillWritten) {
      tail = this.#noteLine('output cut: a background process was still writing');
    }
    this.#finish(tail, outcome, exitCode);
  }

  /**
   * Ends the reply, if it has begun, without waiting for the command. Whatever the command writes afterwards is
   * dropped.
   */
  breakOff(notice: WireNotice): void {
    const { outcome, message } = notice;
    this.#isBrokenOff = true;
    this.#resume?.();
    if (!this.opened) return;
    const isPlain = this.#call.format === 'plain';
    this.#finish(isPlain ? this.#noteLine(`${outcome}: ${message}`) : `${JSON.stringify(notice)}\n`, outcome, null);
  }

  #noteLine(note: string): string {
    return `${this.#endsInNewline ? '' : '\n'}[foca: ${note}]\n`;
  }

  #finish(tail: string, outcome: Outcome, exitCode: number | null): void {
    const { outgoing } = this.#call;
    const code = exitCode === null ? {} : { [HEADER.exitCode]: exitCode };
    outgoing.addTrailers({ [HEADER.outcome]: outcome, ...code, [HEADER.responseTime]: secondsSince(this.#call) });
    outgoing.end(tail);
  }
}

import { closeSync, constants, fstatSync, openSync, readSync, type Stats, statSync, writeSync } from 'node:fs';
import type { Refusal } from '../../shared/protocol/outcome.js';
import { HEADER, MAX_ON_BEHALF_OF_LENGTH } from '../../shared/protocol/wire.js';
import { InputError, reasonOf } from '../../shared/text/errors.js';
import { type Invocation, maskedParams } from '../command/command.js';
import { busy } from '../limits/busy.js';
import type { Call } from '../request/call.js';
import type { Result } from '../run/result.js';
import type { Log } from './log.js';

const NEWLINE = 0x0a;
const FORMAT_VERSION = 1;
const ON_BEHALF_OF = HEADER.onBehalfOf.toLowerCase();
const { O_WRONLY, O_APPEND, O_CREAT, O_NONBLOCK } = constants;

/** Whether a file's last line was cut short, as by a full disk or a crash. */
function endsMidLine(path: string, fd: number): boolean {
  const { size } = fstatSync(fd);
  if (size === 0) return false;
  try {
    const reader = openSync(path, 'r');
    const last = Buffer.alloc(1);
    readSync(reader, last, 0, 1, size - 1);
    closeSync(reader);
    return last[0] !== NEWLINE;
  } catch {
    // The daemon may have permission to append to the file, but not to read it.
    return false;
  }
}

function callerFields(call: Call | undefined): object {
  // This header is only the caller's claim, so it is not logged for a caller that the gate has refused.
  const onBehalfOf = call?.caller && call.header(ON_BEHALF_OF)?.slice(0, MAX_ON_BEHALF_OF_LENGTH);
  return { request_id: call?.id, caller: call?.caller?.name, on_behalf_of: onBehalfOf, address: call?.peer.address };
}

function inputFields(invocation: Invocation): object {
  const stdin = invocation.stdin.reduce((sum, block) => sum + block.length, 0);
  return {
    command: invocation.command.name,
    args: invocation.args,
    params: maskedParams(invocation),
    stdin_bytes: stdin,
  };
}

/** The audit log. Each line is handed to the kernel before the daemon goes on. Without a path, nothing is written. */
export class Audit {
  #fd: number | undefined;
  /** Identifies the open file, so that a rotation can be noticed. */
  #opened: Stats | undefined;
  #midLine = false;
  #failing = false;
  #isClosed = false;

  constructor(
    readonly path: string | undefined,
    readonly log: Log,
  ) {}

  /** Opens the path anew. On failure the file that was open stays in use. */
  reopen(): void {
    if (this.path === undefined || this.#isClosed) return;
    try {
      // With O_NONBLOCK, a named pipe that has no reader gives an error instead of freezing the daemon.
      const fd = openSync(this.path, O_WRONLY | O_APPEND | O_CREAT | O_NONBLOCK, 0o600);
      this.#closeFile();
      this.#fd = fd;
      this.#opened = fstatSync(fd);
      this.#midLine = endsMidLine(this.path, fd);
    } catch (error) {
      throw new InputError(`${this.path}: cannot open the audit log: ${reasonOf(error)}`);
    }
  }

  /** Closes the log permanently, so that a reload which is still under way cannot reopen it. */
  close(): void {
    this.#isClosed = true;
    this.#closeFile();
  }

  #closeFile(): void {
    if (this.#fd !== undefined) closeSync(this.#fd);
    this.#fd = undefined;
  }

  /** Throws a refusal when the line cannot be written. */
  starting(call: Call, invocation: Invocation): void {
    if (!this.#write('start', () => ({ ...callerFields(call), ...inputFields(invocation) }))) {
      throw busy('The audit log cannot be written, so no command starts', 10);
    }
  }

  ended(call: Call, { command, outcome, exitCode, signal, durationMs }: Result): void {
    this.#write('end', () => ({
      ...callerFields(call),
      command,
      outcome,
      exit_code: exitCode,
      signal,
      duration_ms: Math.round(durationMs),
    }));
  }

  /** Records that a caller got the result of a process that another request started. */
  reused(call: Call, invocation: Invocation, { outcome, requestId }: Result): void {
    this.#write('reused', () => ({
      ...callerFields(call),
      ...inputFields(invocation),
      outcome,
      started_by: requestId,
    }));
  }

  refused(call: Call, { outcome, message }: Refusal): void {
    const { method, command } = call;
    this.#write('refused', () => ({
      ...callerFields(call),
      method,
      path: call.path.slice(0, 200),
      command,
      outcome,
      message,
    }));
  }

  /** Records the refusal of bytes that could not be read as a request. */
  refusedMalformed(address: string, { outcome, message }: Refusal): void {
    this.#write('refused', () => ({ address, outcome, message }));
  }

  reloaded(call: Call | undefined, fault: string | undefined): void {
    this.#write('reload', () => ({
      ...callerFields(call),
      outcome: fault === undefined ? 'ok' : 'failed',
      message: fault,
    }));
  }

  /** Opens the path anew if it no longer leads to the open file, so that a rotation needs no signal. */
  #followRotation(path: string): void {
    try {
      const atPath = statSync(path, { throwIfNoEntry: false });
      const isOpenFile = atPath?.ino === this.#opened?.ino && atPath?.dev === this.#opened?.dev;
      if (this.#fd === undefined || !isOpenFile) this.reopen();
    } catch {
      // A renamed file still keeps its lines. A deleted one would lose them, so writing must fail instead.
      if (this.#fd !== undefined && fstatSync(this.#fd).nlink === 0) this.#closeFile();
    }
  }

  #write(event: string, fields: () => object): boolean {
    if (this.path === undefined || this.#isClosed) return true;
    this.#followRotation(this.path);
    const record = JSON.stringify({ v: FORMAT_VERSION, time: new Date(), event, ...fields() });
    const line = Buffer.from(`${this.#midLine ? '\n' : ''}${record}\n`);
    try {
      for (let done = 0; done < line.length; ) {
        done += writeSync(this.#fd ?? -1, line, done);
        this.#midLine = line[done - 1] !== NEWLINE;
      }
      if (this.#failing) this.log.info('the audit log can be written again');
      this.#failing = false;
    } catch (error) {
      if (!this.#failing) this.log.error(`the audit log cannot be written, so no command starts: ${reasonOf(error)}`);
      this.#failing = true;
    }
    return !this.#failing;
  }
}

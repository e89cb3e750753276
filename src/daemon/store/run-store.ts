import { randomUUID } from 'node:crypto';
import { NO_OUTPUT, type Output } from '../../shared/process/capture.js';
import { MIB } from '../../shared/text/units.js';
import type { Values } from '../command/values.js';
import { busy } from '../limits/busy.js';
import { Shares } from '../limits/shares.js';
import type { Execution, RunRecorder } from '../request/execution.js';
import { copyForStorage, outputBytes } from '../run/result.js';
import { fingerprint } from './fingerprint.js';
import { type KeyedRun, type NewRun, type RunState, wasRefused } from './keyed-run.js';
import { type RunHistory, shortDigest } from './marks.js';

export interface RunLimits {
  readonly keepMs: number;
  readonly maxBytes: number;
}

const LIMITS: RunLimits = { keepMs: 15 * 60_000, maxBytes: 64 * MIB };
const RECORD_BYTES = 1024;
const STRING_OVERHEAD_BYTES = 32;

/** Keeps runs across restarts. `disk/` implements it, and is loaded only with a state folder. */
export interface Archive extends RunHistory {
  /** Why the last write failed, if it did. */
  readonly fault: string | undefined;
  find(caller: string, key: string): KeyedRun | undefined;
  createRecorder(run: NewRun): RunRecorder;
  sweep(): Promise<void>;
  close(): Promise<void>;
}

interface RunInMemory extends KeyedRun {
  readonly caller: string;
  readonly number: number;
}

/** One caller's ended runs that still have output, oldest first. */
interface KeptOutputs {
  readonly runs: Set<RunInMemory>;
  bytes: number;
}

/** Estimates the memory that a run takes without its output. */
function inputBytes({ args, params }: Values): number {
  const texts = [...args, ...params.values()].flat();
  return texts.reduce((sum, text) => sum + STRING_OVERHEAD_BYTES + 2 * text.length, RECORD_BYTES);
}

function withoutBytes(output: Output): Output {
  return { ...NO_OUTPUT, cut: output.cut || output.bytes.length > 0 };
}

/**
 * Remembers runs by caller and idempotency key: recent runs in memory, and older ones in the archive if there is one.
 * When memory is short it first drops output, and then refuses new runs. It never forgets a run early.
 */
export class RunStore {
  readonly #runs = new Map<string, RunInMemory>();
  /** The time at which each ended run may be forgotten, soonest first. */
  readonly #expiries = new Map<string, number>();
  readonly #outputsByCaller = new Map<string, KeptOutputs>();
  /** Output is not counted here, since it can be dropped. */
  readonly #shares: Shares;
  readonly #memoryHistory = { id: shortDigest(randomUUID()), lastNumber: 0, forgottenNumber: 0 };
  #bytes = 0;

  constructor(
    readonly archive?: Archive,
    readonly limits: RunLimits = LIMITS,
    readonly now: () => number = () => performance.now(),
  ) {
    this.#shares = new Shares(limits.maxBytes);
  }

  get history(): RunHistory {
    const { id, lastNumber, forgottenNumber } = this.#memoryHistory;
    return this.archive ?? { id, lastNumber, highestForgottenNumber: () => forgottenNumber };
  }

  find(caller: string, key: string): KeyedRun | undefined {
    this.#forgetExpired();
    return this.#runs.get(`${key} ${caller}`) ?? this.archive?.find(caller, key);
  }

  /** Calls `start` only when there is room to remember what it starts. */
  add(newRun: NewRun, start: (recorder: RunRecorder | undefined) => Execution): KeyedRun {
    const { caller, key, invocation, request } = newRun;
    const id = `${key} ${caller}`;
    const bytes = inputBytes(invocation);
    if (!this.#shares.hasRoom(caller, bytes)) {
      throw busy('Too many runs of this caller are remembered to take another; try again later', 60);
    }
    const execution = start(this.archive?.createRecorder(newRun));
    this.#remove(id);
    const run: RunInMemory = {
      caller,
      number: ++this.#memoryHistory.lastNumber,
      command: invocation.command.name,
      args: invocation.args,
      params: invocation.params,
      fingerprint: fingerprint(invocation),
      request,
      state: { phase: 'running', execution },
    };
    this.#runs.set(id, run);
    this.#shares.add(caller, bytes);
    this.#bytes += bytes;
    this.#dropExcessOutput();
    const end = (state: RunState): void => {
      run.state = state;
      this.#expiries.set(id, this.now() + this.limits.keepMs);
    };
    execution.result.then(
      (result) => {
        end({ phase: 'ended', result: copyForStorage(result) });
        this.#keepOutput(run, outputBytes(result));
        this.#dropExcessOutput();
      },
      (error: unknown) => end({ phase: 'refused', error }),
    );
    return run;
  }

  sweep(): void {
    this.#forgetExpired();
    void this.archive?.sweep();
  }

  #forgetExpired(): void {
    const history = this.#memoryHistory;
    for (const [id, expiry] of this.#expiries) {
      if (expiry > this.now()) return;
      const run = this.#remove(id);
      if (run && !wasRefused(run)) history.forgottenNumber = Math.max(history.forgottenNumber, run.number);
    }
  }

  #remove(id: string): RunInMemory | undefined {
    const run = this.#runs.get(id);
    if (!run) return undefined;
    const bytes = inputBytes(run);
    this.#dropOutput(run);
    this.#bytes -= bytes;
    this.#shares.add(run.caller, -bytes);
    this.#runs.delete(id);
    this.#expiries.delete(id);
    return run;
  }

  #keepOutput(run: RunInMemory, bytes: number): void {
    if (bytes === 0) return;
    const kept = this.#outputsByCaller.get(run.caller) ?? { runs: new Set(), bytes: 0 };
    this.#outputsByCaller.set(run.caller, kept);
    kept.runs.add(run);
    kept.bytes += bytes;
    this.#bytes += bytes;
  }

  /** Drops the oldest output of the caller that holds the most, so that one caller cannot push out another's output. */
  #dropExcessOutput(): void {
    while (this.#bytes > this.limits.maxBytes && this.#outputsByCaller.size > 0) {
      const largest = [...this.#outputsByCaller.values()].reduce((a, b) => (b.bytes > a.bytes ? b : a));
      const [oldest] = largest.runs;
      if (!oldest) return;
      this.#dropOutput(oldest);
    }
  }

  #dropOutput(run: RunInMemory): void {
    const kept = this.#outputsByCaller.get(run.caller);
    if (!kept?.runs.delete(run) || run.state.phase !== 'ended') return;
    const { result } = run.state;
    kept.bytes -= outputBytes(result);
    if (kept.runs.size === 0) this.#outputsByCaller.delete(run.caller);
    this.#bytes -= outputBytes(result);
    run.state = {
      phase: 'ended',
      result: { ...result, stdout: withoutBytes(result.stdout), stderr: withoutBytes(result.stderr) },
    };
  }
}

import type { Values } from '../../command/values.js';
import { NO_OUTPUT, type Output } from '../../process/capture.js';
import { Refusal } from '../../protocol/outcome.js';
import { MIB } from '../../text/units.js';
import { busy } from '../memory.js';
import type { Execution } from './execution.js';
import { forKeeping, outputBytes, type Result } from './result.js';

export interface RunLimits {
  readonly keepMs: number;
  readonly maxRuns: number;
  readonly maxBytes: number;
}

const LIMITS: RunLimits = { keepMs: 15 * 60_000, maxRuns: 20_000, maxBytes: 64 * MIB };
const RECORD_BYTES = 1024;

export type RunState =
  | { readonly phase: 'running'; readonly execution: Pick<Execution, 'result' | 'cancel' | 'addWaiter'> }
  | { readonly phase: 'ended'; readonly result: Result }
  /** It never started, or it met an internal error. */
  | { readonly phase: 'refused'; readonly error: unknown };

export interface KeyedRun extends Values {
  readonly command: string;
  /** The fingerprint of its checked input. */
  readonly fingerprint: string;
  /** The fingerprint of its request, as that was sent. */
  readonly request: string;
  state: RunState;
}

export function checkKey(written: string): string {
  const key = written.replace(/^"(.*)"$/, '$1');
  if (/^(?!\.\.?$)[!-~]{1,200}$/.test(key)) return key;
  throw new Refusal('bad_request', 'An Idempotency-Key is 1 to 200 visible ASCII characters, and not "." or ".."');
}

function inputBytes({ args, params }: Values): number {
  return [...args, ...params.values()].flat().reduce((sum, text) => sum + 32 + 2 * text.length, RECORD_BYTES);
}

function dropped(output: Output): Output {
  return { ...NO_OUTPUT, cut: output.cut || output.bytes.length > 0 };
}

/** Runs by caller and idempotency key. Short of memory it drops output and then refuses; it never forgets early. */
export class RunStore {
  readonly #runs = new Map<string, KeyedRun>();
  /** When each ended run may be forgotten, soonest first. */
  readonly #expiries = new Map<string, number>();
  /** Ended runs that still have output, oldest first. */
  readonly #withOutput = new Set<KeyedRun>();
  #bytes = 0;

  constructor(
    readonly limits: RunLimits = LIMITS,
    readonly now: () => number = () => performance.now(),
  ) {}

  find(caller: string, key: string): KeyedRun | undefined {
    this.sweep();
    return this.#runs.get(`${key} ${caller}`);
  }

  /** Calls `start` only when there is room to remember what it starts. */
  add(caller: string, key: string, about: Omit<KeyedRun, 'state'>, start: () => Execution): KeyedRun {
    const id = `${key} ${caller}`;
    const bytes = inputBytes(about);
    if (this.#runs.size >= this.limits.maxRuns || !this.#makeRoom(bytes)) {
      throw busy('Too many runs are remembered to take another; try again later', 60);
    }
    const execution = start();
    this.#forget(id);
    const run: KeyedRun = { ...about, state: { phase: 'running', execution } };
    this.#runs.set(id, run);
    this.#bytes += bytes;
    const end = (state: RunState): void => {
      run.state = state;
      this.#expiries.set(id, this.now() + this.limits.keepMs);
    };
    execution.result.then(
      (result) => {
        end({ phase: 'ended', result: forKeeping(result) });
        this.#bytes += outputBytes(result);
        this.#withOutput.add(run);
        this.#makeRoom(0);
      },
      (error: unknown) => end({ phase: 'refused', error }),
    );
    return run;
  }

  sweep(): void {
    for (const [id, expiry] of this.#expiries) {
      if (expiry > this.now()) return;
      this.#forget(id);
    }
  }

  #forget(id: string): void {
    const run = this.#runs.get(id);
    if (!run) return;
    this.#dropOutput(run);
    this.#bytes -= inputBytes(run);
    this.#runs.delete(id);
    this.#expiries.delete(id);
  }

  #makeRoom(bytes: number): boolean {
    for (const run of this.#withOutput) {
      if (this.#bytes + bytes <= this.limits.maxBytes) break;
      this.#dropOutput(run);
    }
    return this.#bytes + bytes <= this.limits.maxBytes;
  }

  #dropOutput(run: KeyedRun): void {
    if (!this.#withOutput.delete(run) || run.state.phase !== 'ended') return;
    const { result } = run.state;
    this.#bytes -= outputBytes(result);
    run.state = {
      phase: 'ended',
      result: { ...result, stdout: dropped(result.stdout), stderr: dropped(result.stderr) },
    };
  }
}

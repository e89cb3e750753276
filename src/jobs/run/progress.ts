import { MAX_KEPT_BYTES_PER_STREAM, NO_OUTPUT } from '../answers/answer.js';
import { HostOutput, type KeptOutput } from '../answers/host-output.js';
import { placeholderAnswer, type Results, type StoredAnswer } from '../answers/results.js';
import type { FinishedHost } from './read.js';

const LOST_OUTPUT: KeptOutput = {
  stdout: '',
  stderr: '[foca: the output was lost when the console stopped]\n',
  isCut: true,
  digest: 'lost',
};

const WAITING = placeholderAnswer('waiting');
const RUNNING = placeholderAnswer('running');

export interface HostUnderWay {
  step: string;
  /** Absent while the command has not been sent in this attempt. */
  output: HostOutput | undefined;
  /** A counter that increases with each change, so that a reader can tell whether it is up to date. */
  version: number;
}

export interface ProgressListener {
  /** A host has begun a step, or has written something. */
  onActivity?(): void;
  /** A host has ended, and its result has been added. */
  onResult?(finished: FinishedHost): void;
}

/** Follows the hosts through one attempt, and adds each host's end to the job's results. */
export class Progress {
  readonly underWay = new Map<string, HostUnderWay>();
  readonly #reported = new Set<string>();
  #hasEnded = false;

  /** `secrets` are masked in all that the hosts write. */
  constructor(
    readonly results: Results,
    readonly secrets: readonly string[],
    readonly listener: ProgressListener,
  ) {}

  /** The host's answer so far, which is `waiting` or `running` until it has ended. */
  currentAnswer(host: string): StoredAnswer {
    if (this.underWay.has(host)) return RUNNING;
    const stored = this.results.get(host)?.stored;
    if (!stored) return WAITING;
    // An earlier attempt did not reach this host, and this one still may.
    const isStillToRun = stored.answer.outcome === 'not_run' && !this.#reported.has(host) && !this.#hasEnded;
    return isStillToRun ? WAITING : stored;
  }

  /** Records that no more hosts will start. */
  end(): void {
    this.#hasEnded = true;
  }

  readonly onStep = (host: string, step = 'command'): void => {
    const state = this.#touch(host);
    state.step = step;
    if (step === 'command') state.output = new HostOutput(MAX_KEPT_BYTES_PER_STREAM, this.secrets);
  };

  readonly onOutput = (host: string, stream: 'stdout' | 'stderr', bytes: Uint8Array): void => {
    const state = this.#touch(host);
    state.output ??= new HostOutput(MAX_KEPT_BYTES_PER_STREAM, this.secrets);
    state.output.add(stream, bytes);
  };

  readonly onHost = (finished: FinishedHost): void => {
    const { host } = finished;
    const live = this.underWay.get(host)?.output?.finish();
    this.underWay.delete(host);
    this.#reported.add(host);
    if (!this.#isAlreadyStored(finished)) {
      const output =
        live ?? this.results.earlierOutput(host) ?? (this.#hasLostOutput(finished) ? LOST_OUTPUT : NO_OUTPUT);
      this.results.add(finished, output, this.secrets);
    }
    this.listener.onResult?.(finished);
  };

  /** A resume reports the finished hosts again from the journal, with less detail than is already stored for them. */
  #isAlreadyStored({ host, ok, outcome, step = 'command', fromJournal }: FinishedHost): boolean {
    const stored = this.results.get(host)?.stored.answer;
    if (!fromJournal || !stored) return false;
    return ok ? stored.ok : stored.outcome === outcome && stored.step === step;
  }

  /** Whether the command has run, though no attempt has stored what it wrote. */
  #hasLostOutput({ host, outcome, step = 'command', fromJournal }: FinishedHost): boolean {
    const stored = this.results.get(host)?.stored.answer;
    const wasStoredEmpty = stored !== undefined && (stored.step === 'check' || stored.step === 'after');
    const hasRun = step !== 'before' && ['ok', 'failed', 'timed_out', 'cancelled'].includes(outcome);
    return hasRun && !wasStoredEmpty && (fromJournal === true || step !== 'command');
  }

  /**
   * Records a host whose command has run according to the journal, but whose output the console did not store before it
   * stopped.
   */
  recordLostOutput(finished: FinishedHost): void {
    this.results.add(finished, this.results.earlierOutput(finished.host) ?? LOST_OUTPUT);
    this.listener.onResult?.(finished);
  }

  #touch(host: string): HostUnderWay {
    const state = this.underWay.get(host) ?? { step: 'command', output: undefined, version: 0 };
    state.version++;
    this.underWay.set(host, state);
    this.listener.onActivity?.();
    return state;
  }
}

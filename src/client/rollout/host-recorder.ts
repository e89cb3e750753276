import { createHash } from 'node:crypto';
import type { RunRef } from '../host-client.js';
import type { HostResult, StepName } from '../types.js';
import type { RolloutContext } from './context.js';
import { type HostProgress, noteResult, type SentRequest, stepResult } from './host-progress.js';
import type { Baseline } from './journal/format.js';

/** Notes what happens to one host, both in its progress and in the journal. */
export class HostRecorder {
  constructor(
    readonly context: RolloutContext,
    readonly host: string,
    readonly progress: HostProgress,
  ) {}

  newKey(): string {
    // Two names can lead to one daemon, which would take equal keys for one run.
    const hostDigest = createHash('sha256').update(this.host).digest('hex').slice(0, 16);
    return `${this.context.id}-${hostDigest}-${this.progress.attempts + 1}`;
  }

  request(step: StepName, { key, since }: RunRef, restart?: Baseline): SentRequest {
    this.progress.attempts++;
    this.progress.mark = since ?? this.progress.mark;
    this.progress.last = { step, key, since, restart };
    this.context.journal?.add({ type: 'send', host: this.host, step, key, since, restart });
    return this.progress.last;
  }

  /** The daemon has said that the command which is to restart it has run. */
  restarting(request: SentRequest): void {
    if (!request.hasRun) this.context.journal?.add({ type: 'restarting', host: this.host, step: request.step });
    request.hasRun = true;
  }

  /** `wasDenied` says that the daemon which should have had the request did not know it. */
  result(step: StepName, answer: HostResult, wasDenied = false): HostResult {
    const result = stepResult(step, answer);
    const { outcome, exitCode, signal, message, stillRunning } = result;
    noteResult(this.progress, result, wasDenied);
    this.context.journal?.add({
      type: 'result',
      host: this.host,
      step,
      outcome,
      exit_code: exitCode,
      signal,
      message,
      still_running: stillRunning,
      denied: wasDenied || undefined,
    });
    return result;
  }

  /** For a step that could not be sent. It gets a request too, so that a resume counts the host as failed. */
  unsent(step: StepName, answer: HostResult): HostResult {
    this.request(step, { key: this.newKey() });
    return this.result(step, answer);
  }

  end(result: HostResult): HostResult {
    this.context.journal?.add({ type: 'end', host: this.host, ok: result.ok });
    return result;
  }
}

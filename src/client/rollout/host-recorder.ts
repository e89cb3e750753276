import { createHash } from 'node:crypto';
import type { RunRef } from '../host-client.js';
import type { HostResult, StepName } from '../types.js';
import type { RolloutContext } from './context.js';
import { applyRequest, applyResult, type HostProgress, type SentRequest, toStepResult } from './host-progress.js';
import type { Baseline } from './journal/format.js';

/** Records what happens to one host, both in its progress and in the journal, so that the two always agree. */
export class HostRecorder {
  constructor(
    readonly context: RolloutContext,
    readonly host: string,
    readonly progress: HostProgress,
  ) {}

  /** Returns the idempotency key for the host's next request. */
  newKey(): string {
    // The key includes the host's name because two names can lead to one daemon, which takes equal keys for one run.
    const hostDigest = createHash('sha256').update(this.host).digest('hex').slice(0, 16);
    return `${this.context.id}-${hostDigest}-${this.progress.requestCount + 1}`;
  }

  /** Records a request that is about to be sent. The caller must sync the journal before sending it. */
  recordRequest(step: StepName, { key, since }: RunRef, restart?: Baseline): SentRequest {
    const request: SentRequest = { step, key, since, restart };
    applyRequest(this.progress, request);
    this.context.journal?.add({ type: 'send', host: this.host, step, key, since, restart });
    return request;
  }

  /** Records the daemon's word that the command which is to restart it has run. */
  recordRestarting(request: SentRequest): void {
    if (!request.hasRun) this.context.journal?.add({ type: 'restarting', host: this.host, step: request.step });
    request.hasRun = true;
  }

  /** Records the last request's result, and returns it as the result of the step. */
  recordResult(step: StepName, answer: HostResult, wasUnknownToDaemon = false): HostResult {
    const result = toStepResult(step, answer);
    const { outcome, exitCode, signal, message, stillRunning } = result;
    applyResult(this.progress, result, wasUnknownToDaemon);
    this.context.journal?.add({
      type: 'result',
      host: this.host,
      step,
      outcome,
      exit_code: exitCode,
      signal,
      message,
      still_running: stillRunning,
      denied: wasUnknownToDaemon || undefined,
    });
    return result;
  }

  /** Records a step that could not be sent. It gets a request too, so that a resume counts the host as failed. */
  recordUnsent(step: StepName, answer: HostResult): HostResult {
    this.recordRequest(step, { key: this.newKey() });
    return this.recordResult(step, answer);
  }

  /** Records that the host's turn is over, and passes its result through. */
  recordEnd(result: HostResult): HostResult {
    this.context.journal?.add({ type: 'end', host: this.host, ok: result.ok });
    return result;
  }
}

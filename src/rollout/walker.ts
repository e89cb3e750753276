import { createHash } from 'node:crypto';
import type { Asker } from '../client/asker.js';
import type { Question } from '../client/question.js';
import { hostResult } from '../client/result.js';
import type { HostOutcome, HostResult, StepName } from '../client/types.js';
import { formatDuration } from '../text/units.js';
import type { Warn } from '../text/warning.js';
import type { Journal } from './journal/journal.js';
import { checkStepsOffered } from './missing-steps.js';
import type { Plan } from './scheduler.js';
import { commandOf, isInDoubt, nextStep, noteResult, stepResult, type Track } from './track.js';
import type { RolloutCallbacks } from './types.js';

const CHECK_INTERVAL_MS = 1000;
const PAUSE_SLICE_MS = 200;
/** Waiting will not mend these. */
const HOPELESS: readonly HostOutcome[] = [
  'bad_request',
  'unauthorized',
  'forbidden',
  'unknown_command',
  'method_not_allowed',
  'too_large',
];

export interface Route {
  readonly id: string;
  readonly plan: Plan;
  /** One for each of the plan's steps. */
  readonly questions: readonly Question[];
  readonly asker: Asker;
  readonly journal: Journal | undefined;
  readonly callbacks: RolloutCallbacks;
  readonly warn: Warn;
}

/** Takes one host through its steps. No request leaves before the journal has it on disk. */
export class Walker {
  readonly #host: string;

  constructor(
    readonly route: Route,
    index: number,
    readonly track: Track,
  ) {
    this.#host = route.plan.hosts[index] ?? '';
  }

  /** Asks the daemon what became of the latest request. */
  async settle(): Promise<void> {
    const { asker, plan, callbacks } = this.route;
    const { last } = this.track;
    if (!last) return;
    callbacks.onStep?.(this.#host, 'settle');
    const onOutput = last.step === 'command' ? callbacks.onOutput : undefined;
    this.#record(last.step, await asker.settle(this.#host, commandOf(plan, last.step), last.key, onOutput));
  }

  /** The command's result if every step succeeds, else that of the step that did not. */
  async walk(othersWait: () => boolean): Promise<HostResult> {
    const { plan, questions, asker, callbacks } = this.route;
    const from = nextStep(plan, this.track);
    const refusal = await this.#refuseToBegin(from);
    if (refusal) return refusal;
    for (const [at, { name }] of plan.steps.entries()) {
      const question = questions[at];
      if (at < from || !question) continue;
      callbacks.onStep?.(this.#host, name);
      const result = name === 'check' ? await this.#check(question) : await this.#attempt(name, question);
      if (result.ok) continue;
      if (!this.#cutShort) return this.#end(result);
      // Earlier steps have run, so "not run" would be untrue of this host.
      return result.outcome === 'not_run' && at > 0 ? { ...result, outcome: 'unconfirmed' } : result;
    }
    if (plan.pause > 0 && othersWait()) callbacks.onStep?.(this.#host, 'pause');
    for (
      const until = performance.now() + plan.pause * 1000;
      performance.now() < until && othersWait() && !this.#cutShort;
    ) {
      await asker.interrupter.sleep(Math.min(PAUSE_SLICE_MS, until - performance.now()));
    }
    // Without its end in the journal, the host gets its pause after a resume.
    if (plan.pause > 0 && (this.#cutShort || callbacks.stopSignal?.aborted)) return this.account();
    return this.#end(this.account());
  }

  /** What is known of the host, without asking it. */
  account(): HostResult {
    const { plan } = this.route;
    const { last, main } = this.track;
    const finished = last?.result?.ok && nextStep(plan, this.track) === plan.steps.length;
    const known = finished ? main : last?.result;
    if (known && known.ok === Boolean(finished)) return known;
    const step = plan.steps[nextStep(plan, this.track)]?.name ?? 'command';
    return hostResult(
      this.#host,
      commandOf(plan, step),
      last ? 'unconfirmed' : 'not_run',
      last ? { step, message: 'interrupted' } : {},
    );
  }

  get #cutShort(): boolean {
    return this.route.asker.interrupter.interrupted || this.route.journal?.fault !== undefined;
  }

  /** The host's result if it must not begin its remaining steps. */
  async #refuseToBegin(from: number): Promise<HostResult | undefined> {
    const { asker, plan, warn } = this.route;
    const result = await checkStepsOffered(asker, this.#host, plan, from, warn);
    if (!result?.step) return undefined;
    if (result.outcome === 'not_run') return this.account();
    // Nothing is recorded of a missing step, so that a resume looks again. Nor is an earlier doubt overwritten.
    if (result.outcome === 'unknown_command' || isInDoubt(this.track)) return result;
    // It is recorded as the first step's result, so that a resume counts the host as failed.
    this.#noteRequest(result.step);
    return this.#end(this.#record(result.step, result));
  }

  /** Returns the request's key. */
  #noteRequest(step: StepName): string {
    const { id, journal } = this.route;
    // Two names can lead to one daemon, which would take equal keys for one run.
    const hostMark = createHash('sha256').update(this.#host).digest('hex').slice(0, 16);
    const key = `${id}-${hostMark}-${++this.track.attempts}`;
    this.track.last = { step, key };
    journal?.add({ type: 'send', host: this.#host, step, key });
    return key;
  }

  async #attempt(step: StepName, question: Question, timeoutMs?: number): Promise<HostResult> {
    const { journal, asker, callbacks } = this.route;
    const key = this.#noteRequest(step);
    await journal?.sync();
    if (journal?.fault !== undefined) {
      return hostResult(this.#host, question.command, 'not_run', { step, message: 'the journal cannot be written' });
    }
    const onOutput = step === 'command' ? callbacks.onOutput : undefined;
    return this.#record(step, await asker.ask(this.#host, question, { key, onOutput, timeoutMs }));
  }

  async #check(question: Question): Promise<HostResult> {
    const { plan, asker } = this.route;
    const limitMs = Math.round(plan.checkTimeout * 1000);
    const deadline = performance.now() + limitMs;
    for (;;) {
      // The last attempt gets a moment to answer, so that the host is judged by a real result.
      const left = Math.max(CHECK_INTERVAL_MS, Math.ceil(deadline - performance.now()));
      const result = await this.#attempt('check', question, Math.min(left, asker.settings.timeoutMs));
      if (result.ok || HOPELESS.includes(result.outcome)) return result;
      if (!this.#cutShort && performance.now() >= deadline) {
        const lastly = result.message ?? (result.exitCode === null ? result.outcome : `exit code ${result.exitCode}`);
        const message = `not ok within ${formatDuration(limitMs)}: ${lastly}`;
        return this.#record('check', hostResult(this.#host, question.command, 'failed', { ...result, message }));
      }
      await asker.interrupter.sleep(Math.min(CHECK_INTERVAL_MS, Math.max(0, deadline - performance.now())));
      if (this.#cutShort)
        return hostResult(this.#host, question.command, 'unconfirmed', { step: 'check', message: 'interrupted' });
    }
  }

  #record(step: StepName, answer: HostResult): HostResult {
    const result = stepResult(step, answer);
    const { outcome, exitCode, signal, message } = result;
    noteResult(this.track, result);
    this.route.journal?.add({ type: 'result', host: this.#host, step, outcome, exit_code: exitCode, signal, message });
    return result;
  }

  #end(result: HostResult): HostResult {
    this.route.journal?.add({ type: 'end', host: this.#host, ok: result.ok });
    return result;
  }
}

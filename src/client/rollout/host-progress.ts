import type { RunRef } from '../host-client.js';
import { hostResult } from '../result.js';
import type { HostResult, StepName } from '../types.js';
import type { Baseline, Entry } from './journal/format.js';
import type { Plan, ResumeState } from './scheduler.js';
import type { ResumeOptions } from './types.js';

/** A step's request, and what is known of it. */
export interface SentRequest extends RunRef {
  readonly step: StepName;
  /** Present when the step is to restart the host or its daemon. */
  readonly restart?: Baseline | undefined;
  result?: HostResult;
  /** For a restart: the daemon has said that the command ran. */
  hasRun?: boolean;
  /** The daemon that should have had it did not know it. A restart after that is not its work. */
  wasDenied?: boolean;
  /** The daemon has just proved so. A resume asks for the proof anew, so the journal does not keep this. */
  neverStarted?: boolean;
}

/** How far one host has come. */
export interface HostProgress {
  /** Requests so far, over all steps. It makes each key new. */
  attempts: number;
  last?: SentRequest;
  /** The latest mark that a request carried. It serves until the daemon gives another. */
  mark?: string | undefined;
  /** The result of the command itself, once it has succeeded. */
  main?: HostResult;
  ended: boolean;
}

/** An answer as the result of a step. A check that its guard skipped has checked nothing, so it has not passed. */
export function stepResult(step: StepName, answer: HostResult): HostResult {
  if (step !== 'check' || answer.outcome !== 'skipped') return { ...answer, step };
  const message = 'its guard skipped it, and only ok passes';
  return hostResult(answer.host, answer.command, 'failed', { ...answer, step, message });
}

export function noteResult(progress: HostProgress, result: HostResult, wasDenied: boolean): void {
  if (progress.last) progress.last.result = result;
  if (progress.last && wasDenied) progress.last.wasDenied = true;
  if (result.step === 'command' && result.ok) progress.main = result;
}

/** By host index, in the order in which the hosts first started. */
export function progressFromJournal(plan: Plan, entries: readonly Entry[]): Map<number, HostProgress> {
  const indexes = new Map(plan.hosts.map((host, index) => [host, index]));
  const progressByHost = new Map<number, HostProgress>();
  for (const entry of entries) {
    const index = indexes.get(entry.host);
    // This resume leaves the host out.
    if (index === undefined) continue;
    const progress = progressByHost.get(index) ?? { attempts: 0, ended: false };
    progressByHost.set(index, progress);
    // An older journal may end a host as ok on a skipped check. That host has its check still to pass.
    const passedUnchecked = entry.type === 'end' && entry.ok && !progress.last?.result?.ok;
    progress.ended = entry.type === 'end' && !passedUnchecked;
    if (entry.type === 'send') {
      const { step, key, since, restart } = entry;
      progress.attempts++;
      progress.mark = since ?? progress.mark;
      progress.last = { step, key, since, restart };
    } else if (entry.type === 'restarting') {
      if (progress.last) progress.last.hasRun = true;
    } else if (entry.type === 'result') {
      const { host, step, outcome, exit_code: exitCode, signal, message, still_running: stillRunning } = entry;
      const answer = hostResult(host, stepCommandName(plan, step), outcome, {
        exitCode,
        signal,
        message,
        stillRunning,
        fromJournal: true,
      });
      noteResult(progress, stepResult(step, answer), entry.denied ?? false);
    }
  }
  return progressByHost;
}

export function stepCommandName(plan: Plan, step: StepName): string {
  return plan.steps.find(({ name }) => name === step)?.command[0] ?? '';
}

/** A request may have run, and only the daemon can say. A check needs no asking: it is simply repeated. */
export function hasUnconfirmedRequest({ last }: HostProgress): boolean {
  if (last === undefined || last.step === 'check') return false;
  return last.result === undefined || last.result.outcome === 'unconfirmed';
}

/** The index of the step to go on with: the one after a success, else the same one. */
export function nextStep(plan: Plan, { last }: HostProgress): number {
  if (!last) return 0;
  const index = plan.steps.findIndex(({ name }) => name === last.step);
  return last.result?.ok ? index + 1 : index;
}

/** A step that was sent is sent again only when it is a check, it is known not to have started, or `retry` says so. */
export function decideResumeState(plan: Plan, progress: HostProgress, retry: ResumeOptions['retry'] = []): ResumeState {
  const { last, ended } = progress;
  const step = nextStep(plan, progress);
  if (last?.result?.ok) return ended && step === plan.steps.length ? 'ok' : 'underway';

  const wasNeverSent = last?.result?.outcome === 'not_run';
  if (wasNeverSent) return step === 0 ? 'retry' : 'underway';
  // A host whose turn was over has given up its place, and must wait for another.
  if (last?.neverStarted) return step === 0 || ended ? 'retry' : 'underway';
  const wasChecking = last?.step === 'check' && !ended;
  if (wasChecking) return 'underway';
  if (last?.result?.stillRunning) return 'still_running';

  const kind = hasUnconfirmedRequest(progress) ? 'unconfirmed' : 'failed';
  return retry.includes(kind) ? 'retry' : 'failed';
}

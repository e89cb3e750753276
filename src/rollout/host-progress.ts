import { hostResult } from '../client/result.js';
import type { HostResult, StepName } from '../client/types.js';
import type { Entry } from './journal/format.js';
import type { Plan, ResumeState } from './scheduler.js';
import type { ResumeOptions } from './types.js';

/** How far one host has come. */
export interface HostProgress {
  /** Requests so far, over all steps. It makes each key new. */
  attempts: number;
  /** The latest request, and its result once that is known. */
  last?: { readonly step: StepName; readonly key: string; result?: HostResult };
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

export function noteResult(progress: HostProgress, result: HostResult): void {
  if (progress.last) progress.last.result = result;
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
      progress.attempts++;
      progress.last = { step: entry.step, key: entry.key };
    } else if (entry.type === 'result') {
      const { host, step, outcome, exit_code: exitCode, signal, message, still_running: stillRunning } = entry;
      const answer = hostResult(host, commandOf(plan, step), outcome, {
        exitCode,
        signal,
        message,
        stillRunning,
        fromJournal: true,
      });
      noteResult(progress, stepResult(step, answer));
    }
  }
  return progressByHost;
}

export function commandOf(plan: Plan, step: StepName): string {
  return plan.steps.find(({ name }) => name === step)?.command[0] ?? '';
}

/** A request may have run, and only the daemon can say. A check needs no asking: it is simply repeated. */
export function isInDoubt({ last }: HostProgress): boolean {
  if (last === undefined || last.step === 'check') return false;
  return last.result === undefined || last.result.outcome === 'unconfirmed';
}

/** The index of the step to go on with: the one after a success, else the same one. */
export function nextStep(plan: Plan, { last }: HostProgress): number {
  if (!last) return 0;
  const index = plan.steps.findIndex(({ name }) => name === last.step);
  return last.result?.ok ? index + 1 : index;
}

/** A step that was sent is sent again only when it is a check, or `retry` says so. */
export function resumeStateOf(plan: Plan, progress: HostProgress, retry: ResumeOptions['retry'] = []): ResumeState {
  const { last, ended } = progress;
  const step = nextStep(plan, progress);
  if (last?.result?.ok) return ended && step === plan.steps.length ? 'ok' : 'underway';

  const wasNeverSent = last?.result?.outcome === 'not_run';
  if (wasNeverSent) return step === 0 ? 'retry' : 'underway';
  const wasChecking = last?.step === 'check' && !ended;
  if (wasChecking) return 'underway';
  if (last?.result?.stillRunning) return 'still_running';

  const kind = isInDoubt(progress) ? 'unconfirmed' : 'failed';
  return retry.includes(kind) ? 'retry' : 'failed';
}

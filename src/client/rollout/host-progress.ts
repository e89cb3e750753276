// How far a host has come in its steps. A running rollout and a resume's replay of the journal update it the same way.
import type { RunRef } from '../host-client.js';
import { hostResult } from '../result.js';
import type { HostResult, StepName } from '../types.js';
import type { Baseline, Entry } from './journal/format.js';
import type { ResumeState } from './scheduler.js';
import type { Plan, ResumeOptions } from './types.js';

/** A step's request, and what is known about it. */
export interface SentRequest extends RunRef {
  readonly step: StepName;
  /** Present when the step is to restart the host or its daemon. */
  readonly restart?: Baseline | undefined;
  result?: HostResult;
  /** For a step that restarts: the daemon has said that the command ran. */
  hasRun?: boolean;
  /** The daemon that should have had the request did not know it, so a later restart is not this request's work. */
  wasUnknownToDaemon?: boolean;
  /** The daemon has just proved that the request never started. This is not journalled: a resume asks for new proof. */
  neverStarted?: boolean;
}

export interface HostProgress {
  /** Counts the requests of all steps, which makes each key unique. */
  requestCount: number;
  lastRequest?: SentRequest;
  /** The latest mark that a request carried. It is used until the daemon gives another. */
  mark?: string | undefined;
  /** The result of the `command` step, once it has succeeded. */
  commandResult?: HostResult;
  /** The journal says that the host's turn was over. */
  ended: boolean;
}

export function newProgress(): HostProgress {
  return { requestCount: 0, ended: false };
}

/** Labels a result with its step. A check that its guard skipped has checked nothing, so it counts as failed. */
export function toStepResult(step: StepName, answer: HostResult): HostResult {
  if (step !== 'check' || answer.outcome !== 'skipped') return { ...answer, step };
  const message = 'its guard skipped it, and only ok passes';
  return hostResult(answer.host, answer.command, 'failed', { ...answer, step, message });
}

export function applyRequest(progress: HostProgress, request: SentRequest): void {
  progress.requestCount++;
  progress.mark = request.since ?? progress.mark;
  progress.lastRequest = request;
}

export function applyResult(progress: HostProgress, result: HostResult, wasUnknownToDaemon: boolean): void {
  const { lastRequest } = progress;
  if (lastRequest) lastRequest.result = result;
  if (lastRequest && wasUnknownToDaemon) lastRequest.wasUnknownToDaemon = true;
  if (result.step === 'command' && result.ok) progress.commandResult = result;
}

function applyEntry(plan: Plan, progress: HostProgress, entry: Entry): void {
  progress.ended = false;
  switch (entry.type) {
    case 'send': {
      const { step, key, since, restart } = entry;
      applyRequest(progress, { step, key, since, restart });
      break;
    }
    case 'restarting':
      if (progress.lastRequest) progress.lastRequest.hasRun = true;
      break;
    case 'result': {
      const { host, step, outcome, exit_code: exitCode, signal, message, still_running: stillRunning } = entry;
      const details = { exitCode, signal, message, stillRunning, fromJournal: true };
      const answer = hostResult(host, stepCommandName(plan, step), outcome, details);
      applyResult(progress, toStepResult(step, answer), entry.denied ?? false);
      break;
    }
    case 'end': {
      // An older journal may end a host as ok after a skipped check. Such a host must still pass its check.
      const passedUnchecked = entry.ok && !progress.lastRequest?.result?.ok;
      progress.ended = !passedUnchecked;
      break;
    }
  }
}

/** Replays a journal. The map is by host index, in the order in which the hosts first started. */
export function progressFromJournal(plan: Plan, entries: readonly Entry[]): Map<number, HostProgress> {
  const indexByHost = new Map(plan.hosts.map((host, index) => [host, index]));
  const progressByHost = new Map<number, HostProgress>();
  for (const entry of entries) {
    const index = indexByHost.get(entry.host);
    // A host is missing from the plan when this resume excludes it.
    if (index === undefined) continue;
    const progress = progressByHost.get(index) ?? newProgress();
    progressByHost.set(index, progress);
    applyEntry(plan, progress, entry);
  }
  return progressByHost;
}

export function stepCommandName(plan: Plan, step: StepName): string {
  return plan.steps.find(({ name }) => name === step)?.command[0] ?? '';
}

/** Whether the last request may have run, and only the daemon can say. A check never counts, since it is repeated. */
export function hasUnconfirmedRequest({ lastRequest }: HostProgress): boolean {
  if (lastRequest === undefined || lastRequest.step === 'check') return false;
  return lastRequest.result === undefined || lastRequest.result.outcome === 'unconfirmed';
}

/** A host goes on with the next step after a success, and with the same step after anything else. */
export function nextStepIndex(plan: Plan, { lastRequest }: HostProgress): number {
  if (!lastRequest) return 0;
  const index = plan.steps.findIndex(({ name }) => name === lastRequest.step);
  return lastRequest.result?.ok ? index + 1 : index;
}

/**
 * Decides what a resume does with a host. A step that was sent is sent again only if it is a check, if it is known not
 * to have started, or if `retry` asks for that.
 */
export function decideResumeState(plan: Plan, progress: HostProgress, retry: ResumeOptions['retry'] = []): ResumeState {
  const { lastRequest, ended } = progress;
  const lastResult = lastRequest?.result;
  const nextIndex = nextStepIndex(plan, progress);
  if (lastResult?.ok) return ended && nextIndex === plan.steps.length ? 'ok' : 'underway';

  const isAtFirstStep = nextIndex === 0;
  if (lastResult?.outcome === 'not_run') return isAtFirstStep ? 'retry' : 'underway';
  // A host whose turn was over has given up its slot in the window, and must wait for another.
  if (lastRequest?.neverStarted) return isAtFirstStep || ended ? 'retry' : 'underway';
  const wasChecking = lastRequest?.step === 'check' && !ended;
  if (wasChecking) return 'underway';
  if (lastResult?.stillRunning) return 'still_running';

  const kind = hasUnconfirmedRequest(progress) ? 'unconfirmed' : 'failed';
  return retry.includes(kind) ? 'retry' : 'failed';
}

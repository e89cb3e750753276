import { RUN_OUTCOMES } from '../../shared/protocol/outcome.js';
import { NOT_WATCHED, type RestartKind } from '../../shared/protocol/restarts.js';
import { resultFromReply } from '../host-client.js';
import type { CommandRequest } from '../http/command-request.js';
import type { Deliver, ParsedReply } from '../http/replies.js';
import { OutputForwarder } from '../output-forwarder.js';
import { hostResult } from '../result.js';
import { type RunStatus, resultFromRunStatus } from '../run-status.js';
import type { HostResult, StepName } from '../types.js';
import { isAborted } from './context.js';
import { hasUnconfirmedRequest, type SentRequest, stepCommandName } from './host-progress.js';
import type { HostRecorder } from './host-recorder.js';
import type { Baseline } from './journal/format.js';
import { takeBaseline } from './restart/baseline.js';
import { RestartWait } from './restart/restart-wait.js';

/** How often one step's request leaves in one run of a rollout. */
const MAX_SENDS = 5;
const SEND_AGAIN_PAUSE_MS = 100;

/** How one request ended, and whether another might do better. */
interface Attempt {
  readonly news: RunStatus;
  readonly isWorthRepeating: boolean;
}

function finalResult(result: HostResult): Attempt {
  return { news: { kind: 'ended', result }, isWorthRepeating: false };
}

/** An earlier request with this key may still arrive, so a repeat that starts nothing leaves the step in doubt. */
function repeatFailed({ outcome, message }: HostResult, isWorthRepeating: boolean): Attempt {
  const why = `the request had not arrived, and sending it again failed: ${message ?? outcome}`;
  return { news: { kind: 'never_started', message: why }, isWorthRepeating };
}

/** A retry that cannot be sent leaves the earlier request as it was, for the next resume to ask about. */
function retryFailed({ outcome, message = outcome }: HostResult): Attempt {
  return { news: { kind: 'cannot_tell', message }, isWorthRepeating: false };
}

function mayHaveStarted({ outcome }: HostResult): boolean {
  return outcome === 'unconfirmed' || RUN_OUTCOMES.some((each) => each === outcome);
}

/**
 * Runs one step on one host, at most once. No request leaves before the journal has it on disk. It leaves again only
 * when the daemon has said that it started nothing.
 */
export class StepRunner {
  readonly #command: string;
  readonly #forwarder: OutputForwarder | undefined;
  #restarts: RestartKind | undefined;

  constructor(
    readonly record: HostRecorder,
    readonly step: StepName,
  ) {
    const { plan, callbacks } = record.context;
    const onOutput = step === 'command' ? callbacks.onOutput : undefined;
    this.#command = stepCommandName(plan, step);
    this.#forwarder = onOutput && new OutputForwarder(record.host, onOutput);
  }

  /** `restarts` is what the step is known to restart. */
  async run(commandRequest: CommandRequest, restarts: RestartKind | undefined): Promise<HostResult> {
    const { context, host } = this.record;
    this.#restarts = restarts;
    for (let sends = 1; ; sends++) {
      const { news, isWorthRepeating } = await this.#attempt(commandRequest);
      if (!isWorthRepeating || sends === MAX_SENDS) return this.#recordNews(news);
      // A refusal that is about to be put right is no failure, so a resume goes on from here too.
      const unsent = hostResult(host, this.#command, 'not_run', { message: 'interrupted' });
      const interim = await this.#recordNews(news.kind === 'ended' ? { kind: 'ended', result: unsent } : news);
      await context.hostClient.interrupter.sleep((sends - 1) * SEND_AGAIN_PAUSE_MS);
      if (isAborted(context)) return interim;
      context.callbacks.onStep?.(host, this.step);
    }
  }

  /** Finds out what became of a request of an earlier run. It sends no command. */
  async recover(request: SentRequest): Promise<void> {
    const deadline = performance.now() + this.record.context.hostClient.settings.timeoutMs;
    await this.#recordNews(await this.#settle(request, undefined, deadline));
  }

  async #attempt(commandRequest: CommandRequest): Promise<Attempt> {
    const { context, host, progress } = this.record;
    const { hostClient, journal } = context;
    const earlier = progress.last?.neverStarted ? progress.last : undefined;

    const baseline = this.#restarts && (await takeBaseline(hostClient, host, this.#command, this.#restarts));
    const lateNews = earlier && baseline && (await this.#newsOfLateArrival(earlier, baseline));
    if (lateNews) return { news: lateNews, isWorthRepeating: false };
    if (baseline && 'outcome' in baseline) {
      if (earlier) return repeatFailed(baseline, true);
      if (hasUnconfirmedRequest(progress)) return retryFailed(baseline);
      this.record.request(this.step, { key: this.record.newKey() });
      return finalResult(baseline);
    }

    // The baseline may have taken a while, and a host that has had no step yet is not under way.
    if (!progress.last && context.callbacks.stopSignal?.aborted && baseline) {
      this.record.request(this.step, { key: this.record.newKey() });
      return finalResult(hostResult(host, this.#command, 'not_run', { message: 'interrupted' }));
    }

    const run = earlier ?? { key: this.record.newKey(), since: hostClient.latestMark(host) };
    const request = this.record.request(this.step, run, baseline);
    await journal?.sync();
    const deadline = performance.now() + hostClient.settings.timeoutMs;
    const reply = await this.#send(commandRequest, request, this.#forwarder?.deliver);
    const result = resultFromReply(host, this.#command, reply);

    if (!mayHaveStarted(result)) {
      const isOutdated = this.#learnFromRefusal(reply, request);
      if (earlier) return repeatFailed(result, isOutdated || result.outcome === 'unreachable');
      return { news: { kind: 'ended', result }, isWorthRepeating: isOutdated };
    }
    const isLost = result.outcome === 'unconfirmed';
    if (isLost && !hostClient.canAskAgain) return finalResult(result);
    const news = await this.#settle(request, isLost ? undefined : { kind: 'ended', result }, deadline);
    return { news, isWorthRepeating: news.kind === 'never_started' };
  }

  /** A host that has gone down or come back since its proof may have got the earlier request after all. */
  async #newsOfLateArrival(earlier: SentRequest, now: Baseline | HostResult): Promise<RunStatus | undefined> {
    const { restart } = earlier;
    const isSameInstance = !('outcome' in now) && now.instance === restart?.instance;
    if (!restart || isSameInstance) return undefined;
    const news = await new RestartWait(this.record, earlier, restart, this.#forwarder).wait(undefined);
    return news.kind === 'never_started' ? undefined : news;
  }

  async #send(commandRequest: CommandRequest, run: SentRequest, deliver: Deliver | undefined): Promise<ParsedReply> {
    const { context, host } = this.record;
    if (context.journal?.fault !== undefined) {
      return { outcome: 'not_run', details: { message: 'the journal cannot be written' } };
    }
    const restartWatch = run.restart ? run.restart.instance : NOT_WATCHED;
    // A step that restarts the host can be `ok` and still end as `unconfirmed`, which shows its output.
    const ignoresOutputIfOk = this.step !== 'command' && !run.restart;
    return context.hostClient.send(host, commandRequest, { run, restartWatch, deliver, ignoresOutputIfOk });
  }

  /** Whether the request was refused only because the daemon has changed since it last answered. */
  #learnFromRefusal({ outcome, fault, hasMark, restarts }: ParsedReply, { since }: SentRequest): boolean {
    if (restarts && this.record.context.isPaced) {
      this.#restarts = restarts;
      return true;
    }
    const knowsNoMarks = outcome === 'bad_request' && since !== undefined && !hasMark;
    return fault === 'precondition_failed' || knowsNoMarks;
  }

  /** `reply` is the request's result, unless that was lost. */
  async #settle(request: SentRequest, reply: RunStatus | undefined, deadline: number): Promise<RunStatus> {
    const { context, host } = this.record;
    if (request.restart) return new RestartWait(this.record, request, request.restart, this.#forwarder).wait(reply);
    return (
      reply ??
      context.hostClient.awaitRun(host, { command: this.#command, run: request, forwarder: this.#forwarder }, deadline)
    );
  }

  async #recordNews(news: RunStatus): Promise<HostResult> {
    const { host, progress } = this.record;
    const answer = resultFromRunStatus(host, this.#command, news);
    const forwarded = (await this.#forwarder?.finish(answer)) ?? answer;
    const neverStarted = news.kind === 'never_started';
    if (progress.last) progress.last.neverStarted = neverStarted;
    return this.record.result(this.step, forwarded, neverStarted || news.kind === 'unknown');
  }
}

import { RUN_OUTCOMES } from '../../shared/protocol/outcome.js';
import { NOT_WATCHED, type RestartKind } from '../../shared/protocol/restarts.js';
import { resultFromReply } from '../host-client.js';
import type { CommandRequest } from '../http/command-request.js';
import type { ParsedReply } from '../http/parsed-reply.js';
import { OutputForwarder } from '../output-forwarder.js';
import { hostResult, isHostResult } from '../result.js';
import { type RunStatus, resultFromRunStatus } from '../run-status.js';
import type { HostResult, StepName } from '../types.js';
import { isAborted, isStopping } from './context.js';
import { hasUnconfirmedRequest, type SentRequest, stepCommandName } from './host-progress.js';
import type { HostRecorder } from './host-recorder.js';
import type { Baseline } from './journal/format.js';
import { takeBaseline } from './restart/baseline.js';
import { RestartWait } from './restart/restart-wait.js';

/** How many times one step's request may be sent in one run of a rollout. */
const MAX_SENDS = 5;
/** The first resend is immediate, and each later one waits this much longer. */
const RESEND_BACKOFF_MS = 100;

/** What became of one attempt to send the step, and whether to send it again. */
interface Attempt {
  readonly status: RunStatus;
  readonly shouldResend: boolean;
}

function finalResult(result: HostResult): Attempt {
  return { status: { kind: 'ended', result }, shouldResend: false };
}

/** The first request with this key may still arrive, so a resend that starts nothing leaves the step unconfirmed. */
function failedResend({ outcome, message }: HostResult, shouldResend: boolean): Attempt {
  const reason = `the request had not arrived, and sending it again failed: ${message ?? outcome}`;
  return { status: { kind: 'never_started', message: reason }, shouldResend };
}

/** A `--retry` that cannot be sent leaves the earlier request unconfirmed, so that the next resume asks about it. */
function failedRetry({ outcome, message = outcome }: HostResult): Attempt {
  return { status: { kind: 'cannot_tell', message }, shouldResend: false };
}

function mayHaveStarted({ outcome }: HostResult): boolean {
  return outcome === 'unconfirmed' || RUN_OUTCOMES.some((each) => each === outcome);
}

/**
 * Runs one step on one host, at most once. Two rules ensure that:
 *
 * - A request is sent only after the journal has it on disk, so a resume knows about every request that may have run.
 * - A request is sent again only after the daemon has said that it started nothing.
 *
 * If a reply is lost, the runner asks the daemon for the run's status. If the step restarts the host or its daemon, the
 * runner also waits for the restart.
 */
export class StepRunner {
  readonly #command: string;
  /** Only the command's output is streamed to `onOutput`. The other steps have no forwarder. */
  readonly #forwarder: OutputForwarder | undefined;
  /** What the step restarts. The daemon's refusal can reveal this when its list of commands did not. */
  #restarts: RestartKind | undefined;

  constructor(
    readonly recorder: HostRecorder,
    readonly step: StepName,
  ) {
    const { plan, callbacks } = recorder.context;
    const onOutput = step === 'command' ? callbacks.onOutput : undefined;
    this.#command = stepCommandName(plan, step);
    this.#forwarder = onOutput && new OutputForwarder(recorder.host, onOutput);
  }

  /** Sends the step, and records and returns its result. `restarts` is what the step is known to restart. */
  async run(commandRequest: CommandRequest, restarts: RestartKind | undefined): Promise<HostResult> {
    const { context, host } = this.recorder;
    this.#restarts = restarts;
    for (let sends = 1; ; sends++) {
      const { status, shouldResend } = await this.#attempt(commandRequest);
      if (!shouldResend || sends === MAX_SENDS) return this.#recordStatus(status);

      // A refusal that the resend will put right is recorded as `not_run`, so that a resume does not see a failure.
      const wasRefused = status.kind === 'ended';
      const interim = await this.#recordStatus(wasRefused ? { kind: 'ended', result: this.#notRun() } : status);
      await context.hostClient.interrupter.sleep((sends - 1) * RESEND_BACKOFF_MS);
      if (isAborted(context)) return interim;
      context.callbacks.onStep?.(host, this.step);
    }
  }

  /** Finds out and records what became of a request that an earlier run sent. This sends no command. */
  async recover(request: SentRequest): Promise<void> {
    await this.#recordStatus(await this.#awaitEnd(request, undefined, this.#newDeadline()));
  }

  async #attempt(commandRequest: CommandRequest): Promise<Attempt> {
    const { context, host, progress } = this.recorder;
    // A request that the daemon has proved never to have started is sent again under the same key and mark.
    const undelivered = progress.lastRequest?.neverStarted ? progress.lastRequest : undefined;
    if (!this.#restarts) return this.#sendAndAwait(commandRequest, undelivered, undefined);

    const baseline = await takeBaseline(context.hostClient, host, this.#command, this.#restarts);
    const lateStatus = undelivered && (await this.#checkForLateArrival(undelivered, baseline));
    if (lateStatus) return { status: lateStatus, shouldResend: false };

    // Without a baseline the restart could not be seen, so the step is not sent.
    if (isHostResult(baseline)) {
      if (undelivered) return failedResend(baseline, true);
      if (hasUnconfirmedRequest(progress)) return failedRetry(baseline);
      return this.#endUnsent(baseline);
    }
    // Taking the baseline may have been slow, and a host that has had no step yet must not start after a stop.
    if (!progress.lastRequest && isStopping(context)) return this.#endUnsent(this.#notRun());
    return this.#sendAndAwait(commandRequest, undelivered, baseline);
  }

  async #sendAndAwait(
    commandRequest: CommandRequest,
    undelivered: SentRequest | undefined,
    baseline: Baseline | undefined,
  ): Promise<Attempt> {
    const { context, host } = this.recorder;
    const { hostClient, journal } = context;
    const run = undelivered ?? { key: this.recorder.newKey(), since: hostClient.latestMark(host) };
    const request = this.recorder.recordRequest(this.step, run, baseline);
    await journal?.sync();

    const deadline = this.#newDeadline();
    const reply = await this.#send(commandRequest, request);
    const result = resultFromReply(host, this.#command, reply);

    if (!mayHaveStarted(result)) {
      const isCorrectable = this.#adaptToRefusal(reply, request);
      if (undelivered) return failedResend(result, isCorrectable || result.outcome === 'unreachable');
      return { status: { kind: 'ended', result }, shouldResend: isCorrectable };
    }
    const isReplyLost = result.outcome === 'unconfirmed';
    if (isReplyLost && !hostClient.canAskAboutRuns) return finalResult(result);
    const status = await this.#awaitEnd(request, isReplyLost ? undefined : { kind: 'ended', result }, deadline);
    return { status, shouldResend: status.kind === 'never_started' };
  }

  async #send(commandRequest: CommandRequest, request: SentRequest): Promise<ParsedReply> {
    const { context, host } = this.recorder;
    if (context.journal?.fault !== undefined) {
      return { outcome: 'not_run', details: { message: 'the journal cannot be written' } };
    }
    return context.hostClient.send(host, commandRequest, {
      run: request,
      restartWatch: request.restart ? request.restart.instance : NOT_WATCHED,
      deliver: this.#forwarder?.deliver,
      // A step that restarts the host can be `ok` and still end as `unconfirmed`, which shows its output.
      ignoresOutputIfOk: this.step !== 'command' && !request.restart,
    });
  }

  /**
   * A request that had not started when the daemon was asked may have arrived since, and restarted the host. If the
   * host has gone down or has a new daemon, this waits to find out. It returns nothing if the request can be resent.
   */
  async #checkForLateArrival(undelivered: SentRequest, current: Baseline | HostResult): Promise<RunStatus | undefined> {
    const { restart: original } = undelivered;
    const isSameInstance = !isHostResult(current) && current.instance === original?.instance;
    if (!original || isSameInstance) return undefined;
    const status = await new RestartWait(this.recorder, undelivered, original, this.#forwarder).wait(undefined);
    return status.kind === 'never_started' ? undefined : status;
  }

  /** Returns whether the daemon refused only because it has changed since it last answered, so a resend can succeed. */
  #adaptToRefusal({ outcome, fault, hasMark, restarts }: ParsedReply, { since }: SentRequest): boolean {
    if (restarts && this.recorder.context.isPaced) {
      this.#restarts = restarts;
      return true;
    }
    const isMarkUnsupported = outcome === 'bad_request' && since !== undefined && !hasMark;
    return fault === 'precondition_failed' || isMarkUnsupported;
  }

  /** Waits until the request, and any restart that it causes, is over. `replied` is absent if the reply was lost. */
  async #awaitEnd(request: SentRequest, replied: RunStatus | undefined, deadline: number): Promise<RunStatus> {
    const { context, host } = this.recorder;
    const forwarder = this.#forwarder;
    if (request.restart) return new RestartWait(this.recorder, request, request.restart, forwarder).wait(replied);
    return replied ?? context.hostClient.awaitRun(host, { command: this.#command, run: request, forwarder }, deadline);
  }

  /** The journal takes a result only after a request, so a request is recorded though none is sent. */
  #endUnsent(result: HostResult): Attempt {
    this.recorder.recordRequest(this.step, { key: this.recorder.newKey() });
    return finalResult(result);
  }

  async #recordStatus(status: RunStatus): Promise<HostResult> {
    const { host, progress } = this.recorder;
    const withOutput = resultFromRunStatus(host, this.#command, status);
    const result = (await this.#forwarder?.finish(withOutput)) ?? withOutput;
    const neverStarted = status.kind === 'never_started';
    if (progress.lastRequest) progress.lastRequest.neverStarted = neverStarted;
    const wasUnknownToDaemon = neverStarted || status.kind === 'unknown';
    return this.recorder.recordResult(this.step, result, wasUnknownToDaemon);
  }

  #notRun(): HostResult {
    return hostResult(this.recorder.host, this.#command, 'not_run', { message: 'interrupted' });
  }

  #newDeadline(): number {
    return performance.now() + this.recorder.context.hostClient.settings.timeoutMs;
  }
}

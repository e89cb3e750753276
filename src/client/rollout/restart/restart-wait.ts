import { formatDuration } from '../../../shared/text/units.js';
import type { OutputForwarder } from '../../output-forwarder.js';
import { hostResult } from '../../result.js';
import type { RunStatus } from '../../run-status.js';
import type { HostResult } from '../../types.js';
import { type SentRequest, stepCommandName } from '../host-progress.js';
import type { HostRecorder } from '../host-recorder.js';
import type { Baseline } from '../journal/format.js';
import { compareWithBaseline, detectOtherMachine, type StatusSample } from './baseline.js';

const MIN_POLL_MS = 100;
/** This is not a whole second, so that polls see an uptime in whole seconds at every phase. */
const MAX_POLL_MS = 700;
const MIN_REQUEST_TIMEOUT_MS = 1000;
const MAX_REQUEST_TIMEOUT_MS = 10_000;
const SAME_BOOT = 'its daemon has restarted, but its boot id is the same; in a container, say "restarts: daemon"';

/** The restart may cancel its own command. A command that fails, is skipped or never starts restarts nothing. */
function leadsToRestart({ outcome, unstarted }: HostResult): boolean {
  return outcome === 'ok' || (outcome === 'cancelled' && !unstarted);
}

function showsCommandRan(status: RunStatus | undefined): boolean {
  return status?.kind === 'ended' || status?.kind === 'interrupted';
}

/**
 * Waits for one host to come back from a step that restarts it or its daemon.
 *
 * Each poll asks two things: whether the command ran (the run's status), and whether the daemon is a new one (its
 * `/status`, compared with the baseline). The step is `ok` only once a new daemon has answered. Each method that returns
 * `RunStatus | undefined` returns the step's final status, or nothing while the wait must go on.
 */
export class RestartWait {
  readonly #command: string;
  readonly #timeoutMs: number;
  readonly #deadline: number;
  /** The latest that is known about the command itself. */
  #runStatus: RunStatus | undefined;
  /** Why the last poll did not end the wait. The timeout's message gives this. */
  #waitReason = '';

  constructor(
    readonly recorder: HostRecorder,
    readonly request: SentRequest,
    readonly baseline: Baseline,
    readonly forwarder: OutputForwarder | undefined,
  ) {
    const { plan } = recorder.context;
    this.#command = stepCommandName(plan, request.step);
    this.#timeoutMs = Math.round(plan.restartTimeout * 1000);
    this.#deadline = performance.now() + this.#timeoutMs;
  }

  /** `replied` holds the command's own reply, and is absent if that was lost. */
  async wait(replied: RunStatus | undefined): Promise<RunStatus> {
    const { hostClient, callbacks } = this.recorder.context;
    const { interrupter } = hostClient;
    const immediateEnd = replied && this.#applyRunStatus(replied);
    if (immediateEnd) return immediateEnd;
    callbacks.onStep?.(this.recorder.host, 'restart');
    for (let pauseMs = MIN_POLL_MS; !interrupter.interrupted; pauseMs = Math.min(pauseMs * 2, MAX_POLL_MS)) {
      const ending = await this.#poll();
      if (ending) return ending;
      const leftMs = this.#deadline - performance.now();
      if (leftMs <= 0) return this.#timedOut();
      await interrupter.sleep(Math.min(pauseMs, leftMs));
    }
    return this.#unconfirmed(`interrupted before the ${this.baseline.kind} was seen to restart`);
  }

  /** The run is asked about first. If the old daemon still answers afterwards, the run's status came from it too. */
  async #poll(): Promise<RunStatus | undefined> {
    if (!showsCommandRan(this.#runStatus)) {
      const ending = this.#applyRunStatus(await this.#askAboutRun());
      if (ending) return ending;
    }
    const sample = await this.#sampleStatus();
    if (!sample) return undefined;

    const daemon = compareWithBaseline(this.baseline, sample);
    if (daemon === 'new') {
      const keepsRunsOnDisk = this.baseline.run_store !== undefined;
      return keepsRunsOnDisk ? this.#confirmByRunStore(sample) : this.#confirmByStatus(sample);
    }
    const hasNewInstance = sample.status.instance !== this.baseline.instance;
    this.#waitReason = hasNewInstance ? SAME_BOOT : 'it still answers as before';
    // If the daemon that was sent the request does not know it, no restart is coming.
    const isUnknownToOldDaemon = daemon === 'same' && this.#runStatus?.kind === 'unknown' && !this.request.hasRun;
    return isUnknownToOldDaemon ? this.#runStatus : undefined;
  }

  /** Remembers the run's status. It is final if it shows that there is no restart to wait for. */
  #applyRunStatus(status: RunStatus): RunStatus | undefined {
    if (status.kind === 'ended' && !leadsToRestart(status.result)) return status;
    if (status.kind === 'never_started' && !this.request.hasRun) return status;
    if (showsCommandRan(status)) this.recorder.recordRestarting(this.request);
    // The first result is kept, because a later one comes from the daemon's disk, which holds less of the output.
    if (this.#runStatus?.kind !== 'ended') this.#runStatus = status;
    return undefined;
  }

  /** A daemon that keeps its runs on disk knows whether the command ran, and its run store identifies the machine. */
  async #confirmByRunStore(sample: StatusSample): Promise<RunStatus | undefined> {
    const isSameStore = sample.status.runStore === this.baseline.run_store;
    if (isSameStore && this.request.hasRun) return this.#restarted();
    const status = await this.#askAboutRun();
    const ending = this.#applyRunStatus(status);
    if (ending) return ending;
    if (status.kind === 'ended' || status.kind === 'interrupted') return this.#restarted();
    this.#waitReason = status.message;
    if (status.kind === 'running' || status.kind === 'no_contact') return undefined;
    if (isSameStore) return this.#unconfirmed(`it has restarted, but perhaps not by this step: ${status.message}`);
    return this.#unconfirmed(
      'a new daemon answers, and does not know this run: its state folder was emptied, ' +
        'or the name now leads to another machine',
    );
  }

  /** A daemon with no state folder has forgotten the run, so the restart counts unless something speaks against it. */
  #confirmByStatus(sample: StatusSample): RunStatus {
    const evidence = detectOtherMachine(this.baseline, sample);
    if (evidence) return this.#unconfirmed(`the name now seems to lead to another machine: ${evidence}`);
    const { wasUnknownToDaemon, hasRun } = this.request;
    if (wasUnknownToDaemon && !hasRun) return this.#unconfirmed('it has restarted, but the request had not arrived');
    return this.#restarted();
  }

  #restarted(): RunStatus {
    const result = this.#commandResult;
    if (result?.outcome === 'ok') return { kind: 'ended', result };
    this.#warnIfUnchecked();
    const message = `the ${this.baseline.kind} has restarted; the command's own end was not seen`;
    const details = { ...result, exitCode: null, signal: null, message };
    return { kind: 'ended', result: hostResult(this.recorder.host, this.#command, 'ok', details) };
  }

  #warnIfUnchecked(): void {
    const { context, host } = this.recorder;
    if (context.plan.steps.some(({ name }) => name === 'check')) return;
    const message = `${host} restarted before the command's end was seen, and counts as ok; add --check to be sure of such hosts`;
    context.warn({ code: 'restart_unchecked', message });
  }

  #timedOut(): RunStatus {
    if (this.#runStatus?.kind === 'running') return this.#runStatus;
    const limit = formatDuration(this.#timeoutMs);
    return this.#unconfirmed(`the ${this.baseline.kind} was not seen to restart within ${limit}: ${this.#waitReason}`);
  }

  #unconfirmed(message: string): RunStatus {
    const result = hostResult(this.recorder.host, this.#command, 'unconfirmed', { ...this.#commandResult, message });
    return { kind: 'ended', result };
  }

  get #commandResult(): HostResult | undefined {
    return this.#runStatus?.kind === 'ended' ? this.#runStatus.result : undefined;
  }

  /** A host that is going down may leave a request hanging, so each request gets only a short time. */
  get #requestTimeoutMs(): number {
    const leftMs = Math.ceil(this.#deadline - performance.now());
    return Math.min(MAX_REQUEST_TIMEOUT_MS, Math.max(MIN_REQUEST_TIMEOUT_MS, leftMs));
  }

  #askAboutRun(): Promise<RunStatus> {
    const { context, host } = this.recorder;
    const query = { command: this.#command, run: this.request, forwarder: this.forwarder };
    return context.hostClient.askAboutRun(host, query, this.#requestTimeoutMs);
  }

  async #sampleStatus(): Promise<StatusSample | undefined> {
    const { context, host } = this.recorder;
    const askedAt = Date.now();
    const reply = await context.hostClient.getStatus(host, this.#requestTimeoutMs);
    if ('page' in reply) return { status: reply.page, askedAt, answeredAt: Date.now() };
    this.#waitReason = reply.details.message ?? reply.outcome;
    return undefined;
  }
}

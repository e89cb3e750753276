import { formatDuration } from '../../../shared/text/units.js';
import type { OutputForwarder } from '../../output-forwarder.js';
import { hostResult } from '../../result.js';
import type { RunStatus } from '../../run-status.js';
import type { HostResult } from '../../types.js';
import { type SentRequest, stepCommandName } from '../host-progress.js';
import type { HostRecorder } from '../host-recorder.js';
import type { Baseline } from '../journal/format.js';
import { compareWithBaseline, type Sighting, signOfOtherMachine } from './baseline.js';

const FIRST_POLL_MS = 100;
/** Not a whole second, so that an uptime in whole seconds is seen at every phase. */
const LAST_POLL_MS = 700;
const LEAST_ANSWER_MS = 1000;
const MOST_ANSWER_MS = 10_000;
const SAME_BOOT = 'its daemon has restarted, but its boot id is the same; in a container, say "restarts: daemon"';

/** The restart may cancel its own command. A command that fails, is skipped or never starts restarts nothing. */
function leadsToRestart({ outcome, unstarted }: HostResult): boolean {
  return outcome === 'ok' || (outcome === 'cancelled' && !unstarted);
}

function showsItRan(news: RunStatus | undefined): boolean {
  return news?.kind === 'ended' || news?.kind === 'interrupted';
}

/** Waits for one host to come back from a step that restarts it or its daemon. */
export class RestartWait {
  readonly #command: string;
  readonly #limitMs: number;
  readonly #deadline: number;
  /** The latest on the command itself. */
  #news: RunStatus | undefined;
  /** Why the wait goes on. */
  #obstacle = '';

  constructor(
    readonly record: HostRecorder,
    readonly request: SentRequest,
    readonly baseline: Baseline,
    readonly forwarder: OutputForwarder | undefined,
  ) {
    const { plan } = record.context;
    this.#command = stepCommandName(plan, request.step);
    this.#limitMs = Math.round(plan.restartTimeout * 1000);
    this.#deadline = performance.now() + this.#limitMs;
  }

  /** `reply` is the command's result, unless that was lost. It ends as `ok` only once the new instance has answered. */
  async wait(reply: RunStatus | undefined): Promise<RunStatus> {
    const { hostClient, callbacks } = this.record.context;
    const { interrupter } = hostClient;
    const endsAtOnce = reply && this.#take(reply);
    if (endsAtOnce) return endsAtOnce;
    callbacks.onStep?.(this.record.host, 'restart');
    for (let pauseMs = FIRST_POLL_MS; !interrupter.interrupted; pauseMs = Math.min(pauseMs * 2, LAST_POLL_MS)) {
      const ending = await this.#look();
      if (ending) return ending;
      const leftMs = this.#deadline - performance.now();
      if (leftMs <= 0) return this.#timedOut();
      await interrupter.sleep(Math.min(pauseMs, leftMs));
    }
    return this.#unconfirmed(`interrupted before the ${this.baseline.kind} was seen to restart`);
  }

  /** The run is asked about first. If the old instance still answers afterwards, the answer was its own. */
  async #look(): Promise<RunStatus | undefined> {
    const ending = showsItRan(this.#news) ? undefined : this.#take(await this.#askAboutRun());
    if (ending) return ending;
    const sighting = await this.#askForStatus();
    if (!sighting) return undefined;

    const change = compareWithBaseline(this.baseline, sighting);
    if (change === 'new') {
      return this.baseline.run_store === undefined ? this.#judgeByStatus(sighting) : this.#judgeByStore(sighting);
    }
    const hasNewDaemon = sighting.status.instance !== this.baseline.instance;
    this.#obstacle = hasNewDaemon ? SAME_BOOT : 'it still answers as before';
    const isDenied = change === 'same' && this.#news?.kind === 'unknown' && !this.request.hasRun;
    return isDenied ? this.#news : undefined;
  }

  /** Gives the news back if it leaves no restart to wait for. */
  #take(news: RunStatus): RunStatus | undefined {
    if (news.kind === 'ended' && !leadsToRestart(news.result)) return news;
    if (news.kind === 'never_started' && !this.request.hasRun) return news;
    if (showsItRan(news)) this.record.restarting(this.request);
    // A result that came first hand has more output than the disk keeps.
    if (this.#news?.kind !== 'ended') this.#news = news;
    return undefined;
  }

  /** A daemon that keeps its runs on disk knows whether the command ran, and is known by its store. */
  async #judgeByStore({ status }: Sighting): Promise<RunStatus | undefined> {
    const isSameStore = status.runStore === this.baseline.run_store;
    if (isSameStore && this.request.hasRun) return this.#restarted();
    const news = await this.#askAboutRun();
    const ending = this.#take(news);
    if (ending) return ending;
    if (news.kind === 'ended' || news.kind === 'interrupted') return this.#restarted();
    this.#obstacle = news.message;
    if (news.kind === 'running' || news.kind === 'no_contact') return undefined;
    if (isSameStore) return this.#unconfirmed(`it has restarted, but perhaps not by this step: ${news.message}`);
    return this.#unconfirmed(
      'a new daemon answers, and does not know this run: its state folder was emptied, ' +
        'or the name now leads to another machine',
    );
  }

  #judgeByStatus(sighting: Sighting): RunStatus {
    const sign = signOfOtherMachine(this.baseline, sighting);
    if (sign) return this.#unconfirmed(`the name now seems to lead to another machine: ${sign}`);
    const { wasDenied, hasRun } = this.request;
    if (wasDenied && !hasRun) return this.#unconfirmed('it has restarted, but the request had not arrived');
    return this.#restarted();
  }

  #restarted(): RunStatus {
    const reply = this.#reply;
    if (reply?.outcome === 'ok') return { kind: 'ended', result: reply };
    this.#warnIfUnchecked();
    const message = `the ${this.baseline.kind} has restarted; the command's own end was not seen`;
    const details = { ...reply, exitCode: null, signal: null, message };
    return { kind: 'ended', result: hostResult(this.record.host, this.#command, 'ok', details) };
  }

  #warnIfUnchecked(): void {
    const { context, host } = this.record;
    if (context.plan.steps.some(({ name }) => name === 'check')) return;
    const message = `${host} restarted before the command's end was seen, and counts as ok; add --check to be sure of such hosts`;
    context.warn({ code: 'restart_unchecked', message });
  }

  #timedOut(): RunStatus {
    if (this.#news?.kind === 'running') return this.#news;
    const limit = formatDuration(this.#limitMs);
    return this.#unconfirmed(`the ${this.baseline.kind} was not seen to restart within ${limit}: ${this.#obstacle}`);
  }

  #unconfirmed(message: string): RunStatus {
    const result = hostResult(this.record.host, this.#command, 'unconfirmed', { ...this.#reply, message });
    return { kind: 'ended', result };
  }

  get #reply(): HostResult | undefined {
    return this.#news?.kind === 'ended' ? this.#news.result : undefined;
  }

  /** A host that is going down may leave a question hanging. */
  get #answerMs(): number {
    const leftMs = Math.ceil(this.#deadline - performance.now());
    return Math.min(MOST_ANSWER_MS, Math.max(LEAST_ANSWER_MS, leftMs));
  }

  #askAboutRun(): Promise<RunStatus> {
    const { context, host } = this.record;
    const query = { command: this.#command, run: this.request, forwarder: this.forwarder };
    return context.hostClient.askAboutRun(host, query, this.#answerMs);
  }

  async #askForStatus(): Promise<Sighting | undefined> {
    const { context, host } = this.record;
    const askedAt = Date.now();
    const reply = await context.hostClient.getStatus(host, this.#answerMs);
    if ('page' in reply) return { status: reply.page, askedAt, answeredAt: Date.now() };
    this.#obstacle = reply.details.message ?? reply.outcome;
    return undefined;
  }
}

// Where each host of a job stands, from its stored results and from the attempt that is under way.

import type { HostOutcome } from '../../index.js';
import { type Answer, answerOf, NO_OUTPUT } from '../../jobs/answer.js';
import type { Counts, HostResultReply, Tile } from '../api/replies.js';
import { countStates } from '../api/states.js';
import type { Job } from './job.js';
import type { Progress } from './progress.js';
import type { StoredAnswer } from './results.js';

function standIn(outcome: string, message?: string): StoredAnswer {
  const answer: Answer = answerOf({ host: '', ok: false, outcome: outcome as HostOutcome, message }, NO_OUTPUT, []);
  return { type: 'answer', id: outcome, digest: NO_OUTPUT.digest, answer };
}

const WAITING = standIn('waiting');
const RUNNING = standIn('running');
const NOT_RUN = standIn('not_run');
const NOT_ON_RECORD = standIn('unconfirmed', 'its result is not on record');

export class JobHosts {
  readonly #results;

  constructor(
    readonly job: Job,
    readonly progress: Progress | undefined,
  ) {
    this.#results = job.results;
  }

  answerOf(host: string): StoredAnswer {
    const { progress } = this;
    if (progress?.underWay.has(host)) return RUNNING;
    const stored = this.#results.of(host)?.stored;
    const isUnasked = !stored || stored.answer.outcome === 'not_run';
    if (progress && isUnasked && !progress.hasReported(host)) return WAITING;
    if (stored) return stored;
    const { state, started_at: startedAt } = this.job.record;
    if (startedAt !== null) return NOT_ON_RECORD;
    return state === 'awaiting_approval' ? WAITING : NOT_RUN;
  }

  counts(): Counts {
    return countStates(this.job.record.work.hosts.map((host) => this.answerOf(host).answer.outcome));
  }

  unconfirmed(): string[] {
    return this.job.record.work.hosts.filter((host) => this.answerOf(host).answer.outcome === 'unconfirmed');
  }

  /** Those that a resume may still send something. */
  unfinished(): string[] {
    return this.job.record.work.hosts.filter((host) => !this.#results.of(host)?.stored.answer.ok);
  }

  /** It differs whenever the host's tile does. */
  versionOf(host: string): string {
    const underWay = this.progress?.underWay.get(host);
    return underWay ? String(underWay.version) : this.answerOf(host).id;
  }

  tileOf(host: string): Tile {
    const underWay = this.progress?.underWay.get(host);
    if (underWay) return { host, outcome: 'running', step: underWay.step, tail: underWay.output?.tail };
    const { outcome, step } = this.answerOf(host).answer;
    return { host, outcome, step: step === 'command' ? undefined : step };
  }

  resultOf(host: string): HostResultReply {
    const stored = this.answerOf(host);
    const result = this.#results.of(host);
    const own = result?.stored === stored ? result : undefined;
    const step = this.progress?.underWay.get(host)?.step ?? stored.answer.step;
    return { host, ...stored.answer, step, duration_ms: own?.durationMs ?? null, request_id: own?.requestId ?? null };
  }
}

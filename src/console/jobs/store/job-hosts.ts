// Gives the state of each of a job's hosts, from the stored results and from the attempt that is running.

import { placeholderAnswer, type StoredAnswer } from '../../../jobs/answers/results.js';
import type { Progress } from '../../../jobs/run/progress.js';
import { countStates } from '../../../jobs/states.js';
import type { Counts, HostResultReply, Tile } from '../../api/replies.js';
import type { Job } from './job.js';

const WAITING = placeholderAnswer('waiting');
const NOT_RUN = placeholderAnswer('not_run');
const NOT_ON_RECORD = placeholderAnswer('unconfirmed', 'its result is not on record');

export class JobHosts {
  readonly #results;

  constructor(
    readonly job: Job,
    readonly progress: Progress | undefined,
  ) {
    this.#results = job.results;
  }

  answerOf(host: string): StoredAnswer {
    if (this.progress) return this.progress.currentAnswer(host);
    const stored = this.#results.get(host)?.stored;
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

  /** Returns the hosts that have not succeeded, to which a resume may still send requests. */
  unfinished(): string[] {
    return this.job.record.work.hosts.filter((host) => !this.#results.get(host)?.stored.answer.ok);
  }

  /** Returns a value that changes whenever the host's tile changes. */
  tileVersion(host: string): string {
    const underWay = this.progress?.underWay.get(host);
    return underWay ? String(underWay.version) : this.answerOf(host).id;
  }

  tile(host: string): Tile {
    const underWay = this.progress?.underWay.get(host);
    if (underWay) return { host, outcome: 'running', step: underWay.step, tail: underWay.output?.tail };
    const { outcome, step } = this.answerOf(host).answer;
    return { host, outcome, step: step === 'command' ? undefined : step };
  }

  result(host: string): HostResultReply {
    const stored = this.answerOf(host);
    const result = this.#results.get(host);
    const current = result?.stored === stored ? result : undefined;
    const step = this.progress?.underWay.get(host)?.step ?? stored.answer.step;
    return {
      host,
      ...stored.answer,
      step,
      duration_ms: current?.durationMs ?? null,
      request_id: current?.requestId ?? null,
    };
  }
}

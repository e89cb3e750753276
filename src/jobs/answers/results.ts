import type { HostOutcome } from '../../index.js';
import type { FinishedHost } from '../run/read.js';
import { type Answer, answerId, buildAnswer, fitAnswer, NO_OUTPUT, outputSize } from './answer.js';
import type { KeptOutput } from './host-output.js';

/** An answer that one or more hosts have given. */
export interface StoredAnswer {
  readonly type: 'answer';
  readonly id: string;
  /** The digest of the command's whole output, of which the answer may hold only a part. */
  readonly digest: string;
  readonly answer: Answer;
}

/** Says which answer a host has given. */
interface HostEntry {
  readonly type: 'host';
  readonly host: string;
  readonly answer: string;
  readonly duration_ms: number | null;
  readonly request_id: string | null;
  /** When the result was added. Release 0.2.0 did not store this. */
  readonly time?: string | undefined;
}

/** The console stores a job's results as these entries. */
export type ResultEntry = StoredAnswer | HostEntry;

export interface StoredResult {
  readonly stored: StoredAnswer;
  readonly durationMs: number | null;
  readonly requestId: string | null;
  readonly time: string | undefined;
}

const MAX_REQUEST_ID_LENGTH = 64;

/** The answer that is shown for a host which has given none. */
export function placeholderAnswer(outcome: HostOutcome | 'waiting' | 'running', message?: string): StoredAnswer {
  const blank = buildAnswer({ host: '', ok: false, outcome: 'not_run', message }, NO_OUTPUT, []);
  return { type: 'answer', id: outcome, digest: NO_OUTPUT.digest, answer: { ...blank, outcome } };
}

/** Holds each host's latest result in one job. Equal answers are kept once. */
export class Results {
  readonly #answers = new Map<string, StoredAnswer>();
  readonly #byHost = new Map<string, StoredResult>();
  #outputBytes = 0;

  /** `earlier` are the entries that were stored before. `onEntry` is called with each new entry. */
  constructor(
    earlier: readonly ResultEntry[] = [],
    readonly onEntry?: (entry: ResultEntry) => void,
  ) {
    for (const entry of earlier) this.#apply(entry);
  }

  /** Roughly how much memory the answers take. */
  get outputBytes(): number {
    return this.#outputBytes;
  }

  get(host: string): StoredResult | undefined {
    return this.#byHost.get(host);
  }

  /** What the command wrote on this host in an earlier attempt. */
  earlierOutput(host: string): KeptOutput | undefined {
    const stored = this.#byHost.get(host)?.stored;
    if (!stored || stored.digest === NO_OUTPUT.digest) return undefined;
    const { stdout, stderr, truncated } = stored.answer;
    return { stdout, stderr, isCut: truncated, digest: stored.digest };
  }

  add(finished: FinishedHost, output: KeptOutput, secrets: readonly string[] = []): void {
    const answer = buildAnswer(finished, output, secrets);
    const id = answerId(answer, output.digest);
    if (!this.#answers.has(id))
      this.#write({ type: 'answer', id, digest: output.digest, answer: fitAnswer(answer, this.#outputBytes) });
    const { host, durationMs = null, requestId } = finished;
    const shortId = requestId && requestId.length <= MAX_REQUEST_ID_LENGTH ? requestId : null;
    const time = new Date().toISOString();
    this.#write({ type: 'host', host, answer: id, duration_ms: durationMs, request_id: shortId, time });
  }

  #write(entry: ResultEntry): void {
    this.onEntry?.(entry);
    this.#apply(entry);
  }

  #apply(entry: ResultEntry): void {
    if (entry.type === 'answer') {
      this.#answers.set(entry.id, entry);
      this.#outputBytes += outputSize(entry.answer);
      return;
    }
    const { host, answer, duration_ms: durationMs, request_id: requestId, time } = entry;
    const stored = this.#answers.get(answer);
    if (stored) this.#byHost.set(host, { stored, durationMs, requestId, time });
    else this.#byHost.delete(host);
  }
}

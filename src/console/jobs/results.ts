import { answerOf, fittedAnswer, identityOf, NO_OUTPUT, outputSize } from '../../jobs/answer.js';
import type { KeptOutput } from '../../jobs/host-output.js';
import type { HostEnding } from '../../jobs/read.js';
import type { ResultLine, ResultsFile } from './results-file.js';

export type StoredAnswer = Extract<ResultLine, { type: 'answer' }>;

export interface StoredResult {
  readonly stored: StoredAnswer;
  readonly durationMs: number | null;
  readonly requestId: string | null;
}

const MAX_REQUEST_ID_LENGTH = 64;

/** Each host's latest result in one job. Equal answers are kept once. */
export class Results {
  readonly #answers = new Map<string, StoredAnswer>();
  readonly #byHost = new Map<string, StoredResult>();
  #outputBytes = 0;

  constructor(readonly file: ResultsFile) {
    for (const line of file.read()) this.#take(line);
  }

  of(host: string): StoredResult | undefined {
    return this.#byHost.get(host);
  }

  /** What the command wrote on this host in an earlier attempt. */
  outputOf(host: string): KeptOutput | undefined {
    const stored = this.#byHost.get(host)?.stored;
    if (!stored || stored.digest === NO_OUTPUT.digest) return undefined;
    const { stdout, stderr, truncated } = stored.answer;
    return { stdout, stderr, isCut: truncated, digest: stored.digest };
  }

  add(ending: HostEnding, output: KeptOutput, secrets: readonly string[] = []): void {
    const answer = answerOf(ending, output, secrets);
    const id = identityOf(answer, output.digest);
    if (!this.#answers.has(id))
      this.#write({ type: 'answer', id, digest: output.digest, answer: fittedAnswer(answer, this.#outputBytes) });
    const { host, durationMs = null, requestId } = ending;
    const shortId = requestId && requestId.length <= MAX_REQUEST_ID_LENGTH ? requestId : null;
    this.#write({ type: 'host', host, answer: id, duration_ms: durationMs, request_id: shortId });
  }

  #write(line: ResultLine): void {
    this.file.add(line);
    this.#take(line);
  }

  #take(line: ResultLine): void {
    if (line.type === 'answer') {
      this.#answers.set(line.id, line);
      this.#outputBytes += outputSize(line.answer);
      return;
    }
    const stored = this.#answers.get(line.answer);
    if (stored) this.#byHost.set(line.host, { stored, durationMs: line.duration_ms, requestId: line.request_id });
    else this.#byHost.delete(line.host);
  }
}

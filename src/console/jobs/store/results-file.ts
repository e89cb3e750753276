import { closeSync, constants, fdatasyncSync, openSync, readFileSync, writeSync } from 'node:fs';
import * as z from 'zod/mini';
import { type ResultEntry, Results } from '../../../jobs/answers/results.js';
import { errorCode } from '../../../shared/text/errors.js';
import { answer } from '../../api/replies.js';

const lineSchema = z.discriminatedUnion('type', [
  z.object({ type: z.literal('answer'), id: z.string(), digest: z.string(), answer }),
  z.object({
    type: z.literal('host'),
    host: z.string(),
    answer: z.string(),
    duration_ms: z.nullable(z.number()),
    request_id: z.nullable(z.string()),
    time: z.optional(z.string()),
  }),
]);

function parseLine(text: string): ResultEntry[] {
  try {
    return [lineSchema.parse(JSON.parse(text))];
  } catch {
    // A damaged line is skipped. Its host is then shown as having no result on record.
    return [];
  }
}

/** A job's results.jsonl. Lines that cannot be written wait in memory for the next `write`. */
export class ResultsFile {
  /** The offset at which the last complete line ends. The next write overwrites any partial line after it. */
  #end = 0;
  #unwritten = '';

  readonly results: Results;

  constructor(readonly path: string) {
    this.results = new Results(this.#read(), (entry) => this.#add(entry));
  }

  #read(): ResultEntry[] {
    try {
      const bytes = readFileSync(this.path);
      this.#end = bytes.lastIndexOf('\n') + 1;
      return bytes.toString('utf8', 0, this.#end).split('\n').filter(Boolean).flatMap(parseLine);
    } catch (error) {
      if (errorCode(error) === 'ENOENT') return [];
      throw error;
    }
  }

  #add(entry: ResultEntry): void {
    this.#unwritten += `${JSON.stringify(entry)}\n`;
  }

  /** With `sync`, all lines so far survive a power cut. */
  write({ sync }: { sync: boolean }): void {
    const bytes = Buffer.from(this.#unwritten);
    const fd = openSync(this.path, constants.O_WRONLY | constants.O_CREAT, 0o600);
    try {
      let written = 0;
      while (written < bytes.length) {
        written += writeSync(fd, bytes, written, bytes.length - written, this.#end + written);
      }
      if (sync) fdatasyncSync(fd);
      this.#end += bytes.length;
      this.#unwritten = '';
    } finally {
      closeSync(fd);
    }
  }
}

import { accessSync, closeSync, constants, existsSync, mkdirSync, openSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { HostResult } from '../../../index.js';
import { foldHosts, wasAnswered } from '../../../index.js';
import { errorCode, InputError, reasonOf } from '../../../shared/text/errors.js';
import type { Reporter } from './reporter.js';
import { STREAMS, type StreamName } from './streams.js';
import type { Terminal } from './terminal.js';

const { O_WRONLY, O_CREAT, O_TRUNC, O_APPEND, O_NOFOLLOW, O_NONBLOCK } = constants;

/** Writes HOST.stdout and HOST.stderr as the bytes come, and passes results on for another reporter to show. */
export class FileReporter implements Reporter {
  /** A file could not be written. */
  failed = false;
  /** Hosts whose files this run has begun. No file stays open, so that hosts cost no descriptor but their socket. */
  readonly #begun = new Set<string>();
  readonly #stale: string[] = [];
  readonly #partial: string[] = [];

  constructor(
    readonly terminal: Terminal,
    readonly folder: string,
    readonly next: Reporter,
  ) {
    try {
      mkdirSync(folder, { recursive: true });
      accessSync(folder, constants.W_OK);
    } catch (error) {
      throw new InputError(
        `${folder}: cannot write to this folder: ${errorCode(error) === 'EEXIST' ? 'it is a file' : reasonOf(error)}`,
      );
    }
  }

  /** Throws when the bytes cannot be written, which ends that host's stream. */
  readonly output = (host: string, stream: StreamName, bytes: Buffer): void => {
    try {
      this.#begin(host);
      // A file that was moved away meanwhile, as to rotate a long stream, is made anew.
      this.#write(host, stream, O_CREAT | O_APPEND, bytes);
    } catch (error) {
      this.failed = true;
      throw new Error(`its output cannot be written: ${reasonOf(error)}`);
    }
    this.next.output?.(host, stream, bytes);
  };

  result(result: HostResult): Promise<void> | undefined {
    const { host } = result;
    // A later step's result says nothing of the command's files.
    const ownFiles = !result.fromJournal && (result.step ?? 'command') === 'command';
    try {
      if (ownFiles && wasAnswered(result)) this.#begin(host);
      else if (ownFiles && this.#begun.has(host)) this.#partial.push(host);
      else if (ownFiles && existsSync(this.#path(host, 'stdout'))) this.#stale.push(host);
    } catch (error) {
      this.failed = true;
      this.terminal.note(`${host}: its output cannot be written: ${reasonOf(error)}`, 'red');
    }
    this.#begun.delete(host);
    return this.next.result(result);
  }

  showsOutcome(result: HostResult): boolean {
    return this.next.showsOutcome?.(result) ?? false;
  }

  end(): undefined {
    if (this.#partial.length > 0)
      this.terminal.note(`these hosts' files may be incomplete: ${foldHosts(this.#partial)}`, 'yellow');
    if (this.#stale.length > 0)
      this.terminal.note(`these hosts' files are from an earlier run: ${foldHosts(this.#stale)}`, 'yellow');
  }

  /** A host has no slash in it, so this is always directly in the folder. */
  #path(host: string, stream: StreamName): string {
    return join(this.folder, `${host}.${stream}`);
  }

  #begin(host: string): void {
    if (this.#begun.has(host)) return;
    this.#begun.add(host);
    for (const stream of STREAMS) this.#write(host, stream, O_CREAT | O_TRUNC, '');
  }

  #write(host: string, stream: StreamName, flags: number, bytes: Buffer | string): void {
    // A link left in the folder must not lead the output elsewhere.
    const fd = openSync(this.#path(host, stream), flags | O_WRONLY | O_NOFOLLOW | O_NONBLOCK);
    try {
      writeFileSync(fd, bytes);
    } finally {
      closeSync(fd);
    }
  }
}

import { accessSync, closeSync, constants, existsSync, mkdirSync, openSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { foldHosts, type HostResult, wasAnswered } from '../../../index.js';
import { errorCode, InputError, reasonOf } from '../../../shared/text/errors.js';
import type { Reporter } from './reporter.js';
import { STREAMS, type StreamName } from './streams.js';
import type { Terminal } from './terminal.js';

const { O_WRONLY, O_CREAT, O_TRUNC, O_APPEND, O_NOFOLLOW, O_NONBLOCK } = constants;

/** Writes HOST.stdout and HOST.stderr as the bytes come, and passes results on for another reporter to show. */
export class FileReporter implements Reporter {
  /** Whether any file could not be written. */
  failed = false;
  /** The hosts whose files this run has started. No file stays open, so a host costs no descriptor but its socket. */
  readonly #begunHosts = new Set<string>();
  readonly #staleHosts: string[] = [];
  readonly #partialHosts: string[] = [];

  constructor(
    readonly terminal: Terminal,
    readonly folder: string,
    readonly next: Reporter,
  ) {
    try {
      mkdirSync(folder, { recursive: true });
      accessSync(folder, constants.W_OK);
    } catch (error) {
      const reason = errorCode(error) === 'EEXIST' ? 'it is a file' : reasonOf(error);
      throw new InputError(`${folder}: cannot write to this folder: ${reason}`);
    }
  }

  /** Throws when the bytes cannot be written, which ends that host's stream. */
  readonly output = (host: string, stream: StreamName, bytes: Buffer): void => {
    try {
      this.#begin(host);
      // O_CREAT makes the file again if it was moved away meanwhile, for example to rotate a long stream.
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
      else if (ownFiles && this.#begunHosts.has(host)) this.#partialHosts.push(host);
      else if (ownFiles && existsSync(this.#path(host, 'stdout'))) this.#staleHosts.push(host);
    } catch (error) {
      this.failed = true;
      this.terminal.note(`${host}: its output cannot be written: ${reasonOf(error)}`, 'red');
    }
    this.#begunHosts.delete(host);
    return this.next.result(result);
  }

  showsOutcome(result: HostResult): boolean {
    return this.next.showsOutcome?.(result) ?? false;
  }

  end(): undefined {
    if (this.#partialHosts.length > 0)
      this.terminal.note(`these hosts' files may be incomplete: ${foldHosts(this.#partialHosts)}`, 'yellow');
    if (this.#staleHosts.length > 0)
      this.terminal.note(`these hosts' files are from an earlier run: ${foldHosts(this.#staleHosts)}`, 'yellow');
  }

  /** A host's name has no slash, so the path is always directly in the folder. */
  #path(host: string, stream: StreamName): string {
    return join(this.folder, `${host}.${stream}`);
  }

  #begin(host: string): void {
    if (this.#begunHosts.has(host)) return;
    this.#begunHosts.add(host);
    for (const stream of STREAMS) this.#write(host, stream, O_CREAT | O_TRUNC, '');
  }

  #write(host: string, stream: StreamName, flags: number, bytes: Buffer | string): void {
    // O_NOFOLLOW keeps a symbolic link in the folder from redirecting the output.
    const fd = openSync(this.#path(host, stream), flags | O_WRONLY | O_NOFOLLOW | O_NONBLOCK);
    try {
      writeFileSync(fd, bytes);
    } finally {
      closeSync(fd);
    }
  }
}

import type { StreamName } from '../protocol/wire.js';

export interface LaunchSpec {
  /** An absolute path. */
  readonly file: string;
  /** Starts with the name that the program sees as its own. */
  readonly argv: readonly string[];
  readonly env: Readonly<Record<string, string>>;
  readonly cwd: string;
  readonly stdin: readonly Buffer[];
  /** Standard error goes to standard output, in the order written. */
  readonly mergeStderr: boolean;
}

/** Neither is called before `started`. */
export interface Watcher {
  started(child: Child): void;
  /** The process could not be started; the error has a system `code`. Nothing else is called. */
  failed(error: unknown): void;
  /** The chunk's memory may be reused once this returns. */
  output(stream: StreamName, chunk: Buffer): void;
  /** Called once, when the process has been reaped, all it wrote is delivered and its descriptors are closed. */
  exited(code: number | null, signal: string | null): void;
}

export interface Child {
  /** Also the id of its process group. */
  readonly pid: number;
  /** Stops reading output, so that the process blocks. What is left at its exit is still delivered. */
  pause(): void;
  resume(): void;
}

/** Starts processes and nothing more: every limit is in the supervisor above it. */
export interface Launcher {
  readonly name: 'native' | 'portable';
  launch(spec: LaunchSpec, watcher: Watcher): void;
}

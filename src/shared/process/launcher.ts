import type { StreamName } from '../protocol/wire.js';

export interface LaunchSpec {
  /** The absolute path of the program. */
  readonly file: string;
  /** The first item is the name that the program sees as its own. */
  readonly argv: readonly string[];
  readonly env: Readonly<Record<string, string>>;
  readonly cwd: string;
  readonly stdin: readonly Buffer[];
  /** Standard error goes to standard output, in the order written. */
  readonly mergeStderr: boolean;
}

/** Receives the events of one process. The launcher calls `started` or `failed` first. */
export interface ProcessObserver {
  started(child: Child): void;
  /** The process could not be started; the error has a system `code`. Nothing else is called. */
  failed(error: unknown): void;
  /** The chunk's memory may be reused once this returns. */
  output(stream: StreamName, chunk: Buffer): void;
  /** The process has been reaped. Output may follow: what it wrote last, and what its children write. */
  exited(code: number | null, signal: string | null): void;
  /** Called last, after `exited`: nothing holds the outputs open any more, or `closeOutput` has closed them. */
  closed(): void;
}

export interface Child {
  /** The pid is also the id of the child's process group. */
  readonly pid: number;
  /** Stops reading output, so that the writer blocks. */
  pause(): void;
  resume(): void;
  /** After the exit, stops waiting for other processes that hold the outputs open. */
  closeOutput(): void;
}

/** Only starts processes. The `Supervisor` enforces every limit. */
export interface Launcher {
  readonly name: 'native' | 'portable';
  launch(spec: LaunchSpec, observer: ProcessObserver): void;
}

import type { FocaClientOptions, HostQuery, RunOptions } from '../../index.js';
import type { Flags } from './flags.js';
import type { Interruptions } from './interruptions.js';
import type { Terminal } from './report/terminal.js';

/** The command line with its files read, in the forms that the library takes. */
export interface CommandLine {
  readonly flags: Flags;
  /** The command and its arguments. */
  readonly words: readonly string[];
  /** `--`, or the last word of the options. */
  readonly wordBeforeCommand: string;
  /** For a resume, it includes nothing. */
  readonly hosts: HostQuery;
  readonly clientOptions: FocaClientOptions;
  readonly input: Pick<RunOptions, 'params' | 'stdin'>;
  readonly terminal: Terminal;
  readonly interruptions: Interruptions;
}

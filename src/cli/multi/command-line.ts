import type { Expression } from '../../hosts/expression.js';
import type { Terminal } from '../../report/terminal.js';
import type { RolloutOptions } from '../../rollout/types.js';
import type { Flags } from './flags.js';
import type { Interruptions } from './interruptions.js';

/** The command line, read and checked as far as it can be without an inventory. */
export interface CommandLine {
  readonly flags: Flags;
  readonly options: RolloutOptions;
  readonly words: readonly string[];
  /** `--`, or the last word of the options. */
  readonly wordBeforeCommand: string;
  readonly include: readonly Expression[];
  readonly exclude: readonly Expression[];
  readonly terminal: Terminal;
  readonly interruptions: Interruptions;
}

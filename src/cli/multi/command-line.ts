import type { FocaClientOptions, HostQuery, RunOptions } from '../../index.js';
import { InputError } from '../../shared/text/errors.js';
import { GIB } from '../../shared/text/units.js';
import { readInput } from '../common/client-inputs.js';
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
  /** For a resume, the query has only exclusions. */
  readonly hosts: HostQuery;
  readonly clientOptions: FocaClientOptions;
  readonly input: Pick<RunOptions, 'params' | 'stdin'>;
  readonly terminal: Terminal;
  readonly interruptions: Interruptions;
}

function parseParams(written: readonly string[]): Record<string, string | string[]> {
  const params = new Map<string, string | string[]>();
  for (const pair of written) {
    const equals = pair.indexOf('=');
    // The message does not quote the text, because it may be a secret.
    if (equals < 1) throw new InputError('-p takes NAME=VALUE');
    const name = pair.slice(0, equals);
    const value = pair.slice(equals + 1);
    const earlier = params.get(name);
    params.set(name, earlier === undefined ? value : [earlier, value].flat());
  }
  return Object.fromEntries(params);
}

/** Reads what is sent to the command: its parameters and its standard input. */
export async function readCommandInput({ param = [], stdin }: Flags): Promise<CommandLine['input']> {
  return { params: parseParams(param), stdin: stdin === undefined ? undefined : await readInput(stdin, GIB) };
}

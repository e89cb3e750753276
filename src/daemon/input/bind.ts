import { bindArgs, type SentArgs } from '../../shared/protocol/free-args.js';
import { bindParams, type SentParam } from '../../shared/protocol/params.js';
import type { Command, Invocation } from '../command/command.js';

/** A caller's input before any check, whichever way it arrived. */
export interface SentInput {
  readonly args: readonly SentArgs[];
  readonly params: readonly SentParam[];
  /** Whoever read it has already enforced the command's `maxStdin`. */
  readonly stdin: readonly Buffer[];
}

/**
 * Checks a caller's input against the command's rules, and fills in the defaults. The result must still pass through
 * `resolvePaths` before it runs.
 */
export function bind(command: Command, { args, params, stdin }: SentInput): Invocation {
  return {
    command,
    args: bindArgs(command, args),
    params: bindParams(command.name, command.params, params),
    stdin,
  };
}

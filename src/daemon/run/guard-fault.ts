// A guard's exit code cannot always tell "no" from "could not check". dash exits 2 when it cannot fork, as grep does
// for a missing file, and a pipe, `!` or `$(...)` hides the code of what failed. What the guard wrote to stderr can.

import type { ProcessResult } from '../../shared/process/supervisor.js';
import type { Template } from '../command/template.js';

/** A longer line is data, and not an error message. */
const MAX_LINE_LENGTH = 512;

/**
 * Matches the start of an error message, such as `grep: ` or `Error: `, but not the trace of `set -x` or most log
 * lines.
 */
const ERROR_MESSAGE = /^[^\s+]\S*: /;
/**
 * How shells begin their own error messages: `sh: 1: `, `bash: line 1: `, `zsh:1: `, `ksh[1]: `, and mksh's `E: sh: `.
 */
const SHELL_PREFIX = String.raw`(?:\S+(?:: (?:line )?\d+|:\d+|\[\d+\])|(?:[EW]: )?(?:\S*/)?(?:ba|da|a|m?k|z)?sh\d*): `;
const FROM_SHELL = new RegExp(`^${SHELL_PREFIX}`);

/**
 * A program carries on after these messages. They are common where sudo has changed the user, but not the home or the
 * folder.
 */
const HARMLESS = /^(?:\S+: )?warn(?:ing)?:|getcwd|\/\.(?:bashrc|bash_profile|profile): /i;

/** Each cause of failure, with an error message that shows it. */
const CAUSES: readonly (readonly [cause: string, message: RegExp])[] = [
  // bash says "retry" for an attempt that it repeats. EAGAIN alone is also the answer of a lock that is held.
  ['it could not start a process', /\b(?:cannot|can't|unable to|failed to) v?fork\b/i],
  ['it could not start a process', /(?:fork|spawn|thread)(?!.*retry).*resource temporarily unavailable/i],
  ['it ran out of memory', /: (?:cannot allocate memory|out of memory|out of space|memory exhausted)\.?$/i],
  ['it ran out of file descriptors', /too many open files|: pipe call failed$|: can't create pipe/i],
  ['it could not write a here-document', /: cannot create temp file for here-document/],
  ['a program in it could not start', /: (?:error while loading shared libraries|failed to run command)/],
  ['sudo did not run it', /^sudo: (?:a password is required|.*"no new privileges"|.*command not found$)/],
  ['sudo did not run it', /^sudo: (?:effective uid is not 0|unable to (?:execute|change to root gid))/],
];

const MISSING = 'a program in it is missing or cannot be run';
const DENIED = 'permission was denied';
/** A guard may expect a missing program or a denied permission, as in `unless: node -v | grep -q v22`. */
const SILENCING_ADVICE = '; if the guard expects that, write 2>/dev/null after that program';

/** dash writes only the name of the signal, and bash puts its place and the pid first. */
const KILLED = new RegExp(
  String.raw`^(?:${SHELL_PREFIX} *\d+ )?(?:Killed|Segmentation fault|Bus error|Illegal instruction)(?: *$|  | \(core)`,
);
/** Only one word may stand before the reason, so that the answers of `type`, `hash` and `cd` do not match. */
const NOT_STARTED = new RegExp(
  `^${SHELL_PREFIX}(?:([^\\s:]+): (?:(?:command |inaccessible or )?not found|can(?:no|')t execute.*)|command not found: (\\S+))$`,
);
const PERMISSION_DENIED = /[:[] ?permission denied\]?(?:$|: )/i;
const NEGATION = /(?:^|[\s;&|(])!\s/;

/** The exit codes of dash and busybox, and of bash, when they cannot fork. zsh exits 1. */
const FORK_FAILURE_CODES = [2, 254];

/** A script that does nothing, but needs several processes at once, as a guard with a pipeline does. */
export const FORK_PROBE: Template = {
  words: ['/bin/sh', '-c', ': | : | :'].map((text) => ({ word: [text], needs: [] })),
  script: undefined,
  names: new Set(),
  programs: ['/bin/sh'],
};

/** Whether the script handles this program's failure, as in `new-tool --check || old-tool --check`. */
function hasFallback({ script }: Template, program: string): boolean {
  const [, ...afterEachUse] = script?.source.split(program) ?? [];
  return afterEachUse.some((rest) => /^(?:[^|;&\n]|>&)*\|\|/.test(rest));
}

function isMissingProgram(guard: Template, line: string): boolean {
  const [, name, zshName] = NOT_STARTED.exec(line) ?? [];
  // bash also uses these words when a redirection's file is missing, and that is a valid answer.
  const isGone = FROM_SHELL.test(line) && /no such file or directory/i.test(line);
  const [, ...subjects] = line.split(': ');
  const missing = name ?? zshName ?? guard.programs.find((path) => isGone && subjects.includes(path));
  return missing !== undefined && !hasFallback(guard, missing);
}

function findCause(guard: Template, exitCode: number, line: string): string | undefined {
  if (KILLED.test(line)) return 'a program in it was killed by a signal';
  if (!ERROR_MESSAGE.test(line) || HARMLESS.test(line)) return undefined;
  const [cause] = CAUSES.find(([, message]) => message.test(line)) ?? [];
  if (cause) return cause;
  if (isMissingProgram(guard, line)) return MISSING;
  // A search that found something has answered, even if it could not look everywhere.
  const hasFound = exitCode === 0 && !FROM_SHELL.test(line) && !NEGATION.test(guard.script?.source ?? '');
  return PERMISSION_DENIED.test(line) && !hasFound ? DENIED : undefined;
}

/** Says why a guard that has ended gave no answer. Returns undefined if its exit code is a valid answer. */
export function guardFault(guard: Template, { exitCode, signal, stderr }: ProcessResult): string | undefined {
  if (exitCode === null) return signal ? `signal ${signal}` : 'its exit code is not known';
  // A shell exits 126 or 127 when it could not run something, and above 128 for a signal.
  const shellSawSignal = guard.script !== undefined && exitCode > 128 && exitCode <= 192;
  if (exitCode === 126 || exitCode === 127 || shellSawSignal) return `exit code ${exitCode}`;
  for (const line of stderr.bytes.toString().split('\n')) {
    const cause = line.length <= MAX_LINE_LENGTH ? findCause(guard, exitCode, line) : undefined;
    if (!cause) continue;
    const mayBeExpected = cause === MISSING || cause === DENIED;
    return `${cause} (see its stderr)${mayBeExpected ? SILENCING_ADVICE : ''}`;
  }
  return undefined;
}

/** After `2>/dev/null`, a shell that cannot fork leaves only its exit code. `FORK_PROBE` then has to decide. */
export function mayHideForkFailure({ script }: Template, { exitCode, stderr }: ProcessResult): boolean {
  const hasExplained = script === undefined && stderr.bytes.length > 0;
  if (exitCode === null || hasExplained) return false;
  return FORK_FAILURE_CODES.includes(exitCode) || (exitCode === 1 && script?.shell.dialect === 'zsh');
}

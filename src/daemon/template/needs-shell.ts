import { basename } from 'node:path';
import type { Shell } from '../command/template.js';
import type { Scan, ScannedWord } from './scanned-script.js';
import { defaultShell } from './shell.js';

/** The keywords and builtins that only a shell can run. */
const SHELL_WORDS = new Set(
  `! . : { [[ alias case cd command eval exec exit export for getopts hash if read readonly return set shift source
  times trap type ulimit umask unset until wait while } do done then elif else fi esac`.split(/\s+/),
);

export const BASH_BUILTINS =
  /^(?:\[\[|function|select|source|declare|typeset|let|shopt|pushd|popd|dirs|mapfile|readarray|disown|coproc|builtin|compgen|caller)$/;

/** `time`, `test` and `printf` exist as programs too, but in these forms the shell's own version is meant. */
const BASH_VERSION_OF_PROGRAM = /^(?:time|(?:test|printf) -v) /;

export const BRACES = /\{(?:[^{}:]*,[^{}:]*|-?\w+\.\.-?\w+(?:\.\.\d+)?)\}/;
/** These programs read braces in their arguments themselves, so the braces are not meant for the shell. */
const TAKES_BRACES = /^(?:curl|[ef]?grep|rg|sed|[gmn]?awk|jq|kubectl|oc|docker|podman|helm|rclone|restic)$/;

export function hasBraceExpansion(words: readonly ScannedWord[]): boolean {
  const takesBraces = words.some(({ raw }) => TAKES_BRACES.test(basename(raw)));
  return !takesBraces && words.some(({ unquoted }) => BRACES.test(unquoted));
}

/** Whether a command line that is written as a string must run in a shell. Any other is split into words and run. */
export function needsShell(source: string, { hasSyntax, commands }: Scan, { program, dialect }: Shell): boolean {
  const first = /^\S*/.exec(source)?.[0] ?? '';
  const isAssignment = /^[A-Za-z_]\w*=/.test(first);
  if (hasSyntax || SHELL_WORDS.has(first) || isAssignment) return true;
  const isChosenForItsSyntax = dialect !== 'posix' && program !== defaultShell().program;
  if (!isChosenForItsSyntax) return false;
  return (
    BASH_BUILTINS.test(first) || BASH_VERSION_OF_PROGRAM.test(source) || hasBraceExpansion(commands[0]?.words ?? [])
  );
}

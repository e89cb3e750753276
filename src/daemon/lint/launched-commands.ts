// Finds a command among the arguments of a program that starts it, such as `docker exec`, `find -exec` or `nsenter`.

import { basename } from 'node:path';
import { findInterpreter, LANGUAGES, SHELL, STDIN_FILE } from './interpreters.js';
import { firstOperand, hasPlaceholder, hasWord } from './operands.js';
import { type Operand, plainOperand, type StandardInput } from './taint.js';

/** A command among the arguments of another, as in `docker exec web sh -c`. */
export interface LaunchedCommand {
  readonly words: readonly Operand[];
  /** False when the first word may be a mere name, and not a program that is run. */
  readonly isCertain: boolean;
}

const CONTAINER_TOOL = /^(?:docker|docker-compose|podman|podman-compose|nerdctl)$/;
/** The options of `run` and `exec` that take a value, which are all but the common flags. */
const CONTAINER_VALUED =
  /^-(?![itdTPq]+$)[a-zA-Z]{1,4}$|^--(?!(?:rm|interactive|tty|detach|privileged|init|read-only|quiet|build|no-[\w-]+|service-ports|remove-orphans|publish-all)$)[\w-]+$/;

/** Programs that run another after options too varied to list, and the word that must come first, if any. */
const LAUNCHERS: readonly (readonly [name: RegExp, marker?: RegExp])[] = [
  [/^(?:lxc|incus|ip|uv|poetry|pipenv|conda|bundle)$/, /^(?:exec|run)$/],
  [/^(?:nsenter|unshare|systemd-run|setpriv|taskset|chrt|numactl|prlimit|strace|ltrace|firejail|bwrap)$/],
  [/^(?:sshpass|gosu|su-exec|pkexec|fakeroot|chronic|unbuffer|npx)$/],
];

/** Programs that may have an interpreter's name as an argument, and do not run it. */
const TAKES_NAMES =
  /^(?:echo|printf|[ef]?grep|rg|pgrep|pkill|pidof|killall|ps|lsof|cat|tee|ls|cp|mv|install|logger|mail|which|type|man|test|\[\[?|for|case|systemctl|journalctl|apt.*|dpkg.*|rpm|dnf|yum|check_\w+)$/;

const OFTEN_LAUNCHED = /^(?:ssh|su|[gmn]?awk|psql|mysql|mariadb)$/;
const SHELL_RUNS_CODE = /^-[a-z]*[cs]$/;

function isLanguage(name: string): boolean {
  return SHELL.test(name) || LANGUAGES.some((language) => language.name.test(name));
}

/** The program that a word would name. A path outside a `bin` folder is more likely a folder of data. */
function programIn(word: Operand): string {
  return !hasPlaceholder(word) && /^(?:[^:=]*bin\/)?[^/]+$/.test(word.text) ? basename(word.text) : '';
}

function inContainer(args: readonly Operand[]): LaunchedCommand[] {
  const verb = args.findIndex(({ text }) => text === 'run' || text === 'exec');
  if (verb < 0) return [];
  const rest = args.slice(verb + 1);
  const at = firstOperand(rest, CONTAINER_VALUED);
  const words = rest.slice(at + 1);
  const options = rest.slice(0, at).map(({ text }) => text);
  const entrypoint = /--entrypoint[= ]([^\s-]\S*)/.exec(options.join(' '))?.[1];
  if (entrypoint) return [{ words: [plainOperand(entrypoint), ...words], isCertain: true }];
  if (!words[0]?.text.startsWith('-')) return [{ words, isCertain: true }];
  // The image of a language usually hands options to its interpreter.
  const image = basename(rest[at]?.text ?? '').replace(/:.*/, '');
  return isLanguage(image) ? [{ words: [plainOperand(image), ...words], isCertain: false }] : [];
}

function afterEach(args: readonly Operand[], marker: RegExp, end?: RegExp): LaunchedCommand[] {
  return args.flatMap(({ text }, at) => {
    if (!marker.test(text)) return [];
    const rest = args.slice(at + 1);
    const length = rest.findIndex((word) => end?.test(word.marked));
    return { words: length < 0 ? rest : rest.slice(0, length), isCertain: true };
  });
}

function mayBeOptionValue(args: readonly Operand[], at: number): boolean {
  return /^-(?!-$)[^=]*$/.test(args[at - 1]?.text ?? '');
}

function behindLauncher(args: readonly Operand[]): LaunchedCommand[] {
  const launched: LaunchedCommand[] = [];
  for (const [at, word] of args.entries()) {
    const name = programIn(word);
    if (TAKES_NAMES.test(name) && !mayBeOptionValue(args, at)) break;
    if (!isLanguage(name) && !OFTEN_LAUNCHED.test(name)) continue;
    const words = args.slice(at);
    const isShellWithCode = SHELL.test(name) && hasWord(words, SHELL_RUNS_CODE);
    const readsInput = STDIN_FILE.test(words[1]?.marked ?? '-');
    launched.push({ words, isCertain: isShellWithCode || readsInput || !mayBeOptionValue(args, at) });
    // The words after a shell's script are its data, though the first is often "sh" again.
    if (isShellWithCode) break;
  }
  return launched;
}

/** After a program that is not known to start others, an interpreter counts only where it is plainly given code. */
function behindUnknown(args: readonly Operand[], input: StandardInput): LaunchedCommand[] {
  for (const [at, word] of args.entries()) {
    const name = programIn(word);
    if (!isLanguage(name) || mayBeOptionValue(args, at)) continue;
    const words = args.slice(at);
    const next = words[1];
    if (next && STDIN_FILE.test(next.marked)) return [{ words, isCertain: input.isInline === true }];
    const codeOption = findInterpreter(name)?.code ?? SHELL_RUNS_CODE;
    const isGivenCode = next ? next.text.startsWith('-') && hasWord(words, codeOption) : input.isInline;
    if (isGivenCode) return [{ words, isCertain: false }];
  }
  return [];
}

/** The commands that a program may start, where it is not one of the plain wrappers such as `sudo`. */
export function launchedCommands(program: string, args: readonly Operand[], input: StandardInput): LaunchedCommand[] {
  if (TAKES_NAMES.test(program) || findInterpreter(program) || SHELL.test(program) || program === 'ssh') return [];
  if (CONTAINER_TOOL.test(program)) return inContainer(args);
  if (program === 'kubectl' || program === 'oc') return afterEach(args, /^--$/).slice(0, 1);
  if (program === 'find') return afterEach(args, /^-(?:exec|ok)(?:dir)?$/, /^[;+]$/);
  const [launcher, marker] = LAUNCHERS.find(([name]) => name.test(program)) ?? [];
  if (!launcher) return behindUnknown(args, input);
  const from = marker ? args.findIndex(({ text }) => marker.test(text)) : 0;
  return from < 0 ? [] : behindLauncher(args.slice(from));
}

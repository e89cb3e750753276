import { basename } from 'node:path';
import { CODE_VARIABLE, type CodeUse, namesCarried, type Operand, type Risk } from './code-risk.js';
import type { Variables } from './data-flow.js';
import { codeSources, type Interpreter, interpreterNamed, LANGUAGES, SHELL, STDIN_FILE } from './interpreters.js';
import { FREE_ARGS } from './placeholder.js';
import { ASSIGNMENT } from './scanned-script.js';

/** What surrounds a simple command. */
export interface Surroundings {
  /** The caller's values that reach its standard input. */
  readonly input: Operand;
  /** Every placeholder of the script, since a file or a descriptor could carry one to a shell. */
  readonly placeholders: readonly string[];
  /** The program's name was found among another's arguments, where it may be only a name. */
  readonly isGuess?: boolean;
  /** The caller's values in each variable. */
  readonly environment: Variables;
  /** Examines the script of an `sh -c`, which gets `args` from `$0` on. */
  nested(shell: string, script: string, args: readonly Operand[], around: Surroundings): CodeUse[];
}

export const NO_OPERAND: Operand = { text: '', placeholders: [], carried: [] };

/** Programs that run another: their options that take a value, and how many operands come before the program. */
const WRAPPERS = new Map<string, { valued?: RegExp; operands?: number }>([
  ['sudo', { valued: /^(?:-[a-zA-Z]*[ugCDhpRrTtU]|--(?:user|group|chdir))$/ }],
  ['doas', { valued: /^-[uC]$/ }],
  ['runuser', { valued: /^(?:-[ugG]|--(?:user|group))$/ }],
  ['env', { valued: /^(?:-[uC]|--(?:unset|chdir))$/ }],
  ['nice', { valued: /^-n$/ }],
  ['ionice', { valued: /^-[cnp]$/ }],
  ['stdbuf', { valued: /^-[ioe]$/ }],
  ['timeout', { valued: /^-[ks]$/, operands: 1 }],
  ['flock', { valued: /^-[wE]$/, operands: 1 }],
  ['chroot', { operands: 1 }],
  ['xargs', { valued: /^-[adEILnPs]$/ }],
  ...['exec', 'command', 'builtin', 'coproc', 'time', 'nohup', 'setsid', 'busybox'].map((name) => [name, {}] as const),
]);

/** Programs that run another after options too varied to list, and the word that must come first, if any. */
const LAUNCHERS: readonly (readonly [name: RegExp, marker?: RegExp])[] = [
  [/^(?:docker|docker-compose|podman|nerdctl|lxc|incus|ip|uv|poetry|pipenv|conda|bundle)$/, /^(?:exec|run)$/],
  [/^(?:kubectl|oc)$/, /^--$/],
  [/^find$/, /^-(?:exec|ok)(?:dir)?$/],
  [/^(?:nsenter|unshare|systemd-run|setpriv|taskset|chrt|numactl|prlimit|strace|ltrace|firejail|bwrap)$/],
  [/^(?:sshpass|gosu|su-exec|pkexec|fakeroot|chronic|unbuffer|npx)$/],
];

/** Programs to which an interpreter's name is only a name. */
const TAKES_NAMES =
  /^(?:echo|printf|[ef]?grep|rg|pgrep|pkill|pidof|killall|ps|lsof|cat|tee|ls|cp|mv|install|logger|mail|which|type|man|test|\[\[?|for|case|systemctl|journalctl|apt.*|dpkg.*|rpm|dnf|yum|check_\w+)$/;

const OFTEN_LAUNCHED = /^(?:ssh|su|[gmn]?awk|psql|mysql|mariadb)$/;
const SHELL_COMMAND_OPTION = /^-[a-zA-Z]*c/;
const SSH_VALUED = /^-[bcDEeFIiJLlmOopRSWw]$/;

export function isWrapper(program: string): boolean {
  return WRAPPERS.has(basename(program));
}

function isFilled(word: Operand): boolean {
  return word.placeholders.length > 0;
}

/** The index of the first word that is neither an option nor an option's value. */
function firstOperand(words: readonly Operand[], valued?: RegExp): number {
  let at = 0;
  for (let word = words[at]; word && /^[-+]/.test(word.text); word = words[at]) {
    at += !isFilled(word) && valued?.test(word.text) ? 2 : 1;
    if (word.text === '--' && !isFilled(word)) break;
  }
  return at;
}

function runsAsCode(program: string, risk: Risk, names: readonly string[]): CodeUse {
  return { risk, names, message: `${program} would run the caller's text as code` };
}

function inCode(program: string, words: readonly Operand[], risk: Risk = 'command'): CodeUse[] {
  const placeholders = words.flatMap((word) => word.placeholders);
  if (risk !== 'command') return [runsAsCode(program, risk, namesCarried(words))];
  return [runsAsCode(program, risk, placeholders), runsAsCode(program, 'code', namesCarried(words))];
}

function fromInput(program: string, { input }: Surroundings): CodeUse {
  return runsAsCode(program, 'code', [...input.placeholders, ...input.carried]);
}

function fromFile(program: string, file: Operand | undefined): CodeUse {
  return runsAsCode(program, 'code', file?.inFile ?? []);
}

function throughShell(program: string, args: readonly Operand[], around: Surroundings): CodeUse[] {
  const at = firstOperand(args, /^(?:[-+][a-zA-Z]*[oO]|--rcfile|--init-file)$/);
  const script = args[at];
  const hasOption = (option: RegExp): boolean => args.slice(0, at).some(({ text }) => option.test(text));
  // A choice in the script's place could be `-c`, which makes code of the words after it.
  const mayBeOption = args.slice(0, at + 1).some(isFilled) && !hasOption(SHELL_COMMAND_OPTION);
  const uses = inCode(program, mayBeOption ? args : args.slice(0, at + 1));
  if (!script) return [...uses, runsAsCode(program, 'command', around.placeholders), fromInput(program, around)];
  if (hasOption(SHELL_COMMAND_OPTION))
    return [...uses, ...around.nested(program, script.text, args.slice(at + 1), around)];
  const readsInput = hasOption(/^-[a-zA-Z]*s|^-$/) || STDIN_FILE.test(script.text);
  return [...uses, readsInput ? fromInput(program, around) : fromFile(program, script)];
}

function throughSsh(args: readonly Operand[], around: Surroundings): CodeUse[] {
  const hostAt = firstOperand(args, SSH_VALUED);
  const afterHost = args.slice(hostAt + 1);
  const remote = afterHost.slice(firstOperand(afterHost, SSH_VALUED));
  const localCommands = args.slice(0, hostAt).filter(({ text }) => /(?:Proxy|Local|Remote)Command/i.test(text));
  const uses = [...inCode('ssh', afterHost), ...inCode('ssh', localCommands, 'code')];
  if (!remote[0] || isFilled(remote[0])) return [...uses, fromInput('ssh', around)];
  return [...uses, ...around.nested('ssh', remote.map(({ text }) => text).join(' '), [], around)];
}

function throughInterpreter(
  program: string,
  interpreter: Interpreter,
  args: readonly Operand[],
  around: Surroundings,
): CodeUse[] {
  const sources = codeSources(interpreter, args);
  const isQuery = interpreter.risk === 'influence';
  const uses = [
    ...inCode(program, sources.code, interpreter.risk),
    ...inCode(program, sources.attachedCode, isQuery ? 'influence' : 'code'),
  ];
  // SQLite takes its statements after the name of the database.
  const statements = program === 'sqlite3' ? args.slice(firstOperand(args) + 1) : [];
  uses.push(...inCode(program, statements, 'influence'));
  if (sources.fromInput && statements.length === 0) {
    const written = around.input.carried.filter((name) => around.input.placeholders.includes(name));
    uses.push(isQuery ? runsAsCode(program, 'influence', written) : fromInput(program, around));
  }
  if (program === 'su' || program === 'runuser') {
    for (const { text } of sources.code) uses.push(...around.nested(program, text, [], around));
  }
  const { file } = sources;
  if (!file || isQuery) return uses;
  uses.push(fromFile(program, file));
  if (around.isGuess) return uses;
  // Free arguments could be options that take code, and a process substitution makes a file of the text itself.
  const isCode = file.text.startsWith('<(') || (file.text === '' && file.carried.includes(FREE_ARGS));
  const message = `the caller would choose the script that ${program} runs`;
  return [
    ...uses,
    isCode ? runsAsCode(program, 'code', file.carried) : { risk: 'influence', names: file.carried, message },
  ];
}

function evaluatedBy(program: string, args: readonly Operand[], around: Surroundings): CodeUse[] {
  if (['eval', 'let', 'trap', 'watch'].includes(program)) return inCode(program, args);
  if (program === 'alias') return inCode(program, args, 'code');
  if (program === '.' || program === 'source') {
    const readsInput = STDIN_FILE.test(args[0]?.text ?? '');
    const placeholders = args[0]?.placeholders ?? [];
    return [
      readsInput ? fromInput(program, around) : runsAsCode(program, 'command', placeholders),
      fromFile(program, args[0]),
    ];
  }
  if (program === 'ssh') return throughSsh(args, around);
  if (SHELL.test(program)) return throughShell(program, args, around);
  // With -u, runuser starts a program and no shell.
  const startsProgram = program === 'runuser' && args.some(({ text }) => /^(?:-u|--user)/.test(text));
  const interpreter = interpreterNamed(program);
  if (!interpreter) return [];
  return throughInterpreter(program, interpreter, args, startsProgram ? { ...around, input: NO_OPERAND } : around);
}

/** After a program that is not known to start others, only options or the end of the line mark a command. */
function looksLikeCommand(args: readonly Operand[], at: number): boolean {
  const isOptionValue = /^-(?!-$)/.test(args[at - 1]?.text ?? '');
  return !isOptionValue && /^-|^\/dev\/stdin$/.test(args[at + 1]?.text ?? '-');
}

/** An interpreter further on in the line of a program that may start it, as in `docker exec web sh -c`. */
function furtherOn(program: string, args: readonly Operand[], around: Surroundings): CodeUse[] {
  if (TAKES_NAMES.test(program) || interpreterNamed(program) || SHELL.test(program)) return [];
  const [launcher, marker] = LAUNCHERS.find(([name]) => name.test(program)) ?? [];
  const from = marker ? args.findIndex(({ text }) => marker.test(text)) : 0;
  if (from < 0) return [];
  const uses: CodeUse[] = [];
  for (const [at, word] of args.entries()) {
    const name = basename(word.text);
    const isLanguage = SHELL.test(name) || LANGUAGES.some((language) => language.name.test(name));
    const isCandidate = launcher ? isLanguage || OFTEN_LAUNCHED.test(name) : isLanguage && looksLikeCommand(args, at);
    if (at < from || isFilled(word) || !isCandidate) continue;
    const rest = args.slice(at + 1);
    uses.push(...evaluatedBy(name, rest, { ...around, placeholders: [], isGuess: true }));
    // The words after a shell's script are its data, though the first is often "sh" again.
    if (SHELL.test(name) && rest.some(({ text }) => SHELL_COMMAND_OPTION.test(text))) break;
  }
  return uses.map((use) => (use.risk === 'command' ? { ...use, risk: 'code' } : use));
}

/** xargs puts its input where the text of `-I` stands, or else at the end. */
function withInputAsArguments(options: readonly Operand[], words: readonly Operand[], input: Operand): Operand[] {
  const mark = /(?:^| )(?:-I ?|--replace=)(\S+)/.exec(options.map(({ text }) => text).join(' '))?.[1];
  const { carried } = input;
  if (words.length === 0 || carried.length === 0) return [...words];
  if (mark === undefined) return [...words, { ...NO_OPERAND, carried }];
  return words.map((word) => (word.text.includes(mark) ? { ...word, carried: [...word.carried, ...carried] } : word));
}

function assignmentRisks({ text, carried }: Operand): CodeUse[] {
  const variable = ASSIGNMENT.exec(text)?.[1] ?? '';
  if (!CODE_VARIABLE.test(variable) || variable === 'IFS') return [];
  const risk = /PATH|LIB$|HOME$/.test(variable) ? 'influence' : 'code';
  return [{ risk, names: carried, message: `the caller would choose code to run through ${variable}` }];
}

/** The common ways for one command to run a caller's text. No list of them can be whole. */
export function commandRisks(words: readonly Operand[], around: Surroundings): CodeUse[] {
  const [first, ...args] = words;
  if (!first) return [];
  const variable = ASSIGNMENT.exec(first.text)?.[1];
  if (variable) {
    const environment = new Map([...around.environment, [variable, first.carried]]);
    return [...assignmentRisks(first), ...commandRisks(args, { ...around, environment })];
  }
  const message = 'the caller would choose the program to run';
  if (isFilled(first)) return [{ risk: 'program', names: first.placeholders, message }];
  // "$@" as a program is how a shell function runs the command that it was given.
  if (first.carried.length > 0 && !/^\$\{?[@*]/.test(first.text))
    return [{ risk: 'influence', names: first.carried, message }];

  const program = basename(first.text);
  if (program === 'export') return args.flatMap(assignmentRisks);
  const uses = evaluatedBy(program, args, around);
  const wrapper = WRAPPERS.get(program);
  if (!wrapper) return [...uses, ...furtherOn(program, args, around)];

  const at = firstOperand(args, wrapper.valued) + (wrapper.operands ?? 0);
  const [options, wrapped] = [args.slice(0, at), args.slice(at)];
  if (program === 'xargs') {
    return commandRisks(withInputAsArguments(options, wrapped, around.input), { ...around, input: NO_OPERAND });
  }
  const startsShell =
    program === 'chroot' || options.some(({ text }) => /^(?:-[a-zA-Z]*[is]|--login|--shell)$/.test(text));
  if (wrapped.length === 0 && startsShell && program !== 'env') return [...uses, fromInput(program, around)];
  return [...uses, ...commandRisks(wrapped, around)];
}

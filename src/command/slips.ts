import { basename } from 'node:path';

/** A word of a command: the operator's text in it, and whether a caller fills part of it. */
export interface Operand {
  readonly text: string;
  readonly filled: boolean;
}

export interface Slip {
  readonly kind: 'chooses_program' | 'evaluated';
  readonly message: string;
}

const LEADING_KEYWORDS = new Set(['!', '{', 'if', 'then', 'elif', 'else', 'while', 'until', 'do']);
const SHELL = /^(?:ba|da|a|k|mk|z|c|tc|fi)?sh$/;
const ASSIGNMENT = /^[A-Za-z_]\w*=/;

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
  ...['exec', 'command', 'time', 'nohup', 'setsid', 'busybox'].map((name) => [name, {}] as const),
]);

/** Programs that take code after an option. */
const CODE_OPTIONS: readonly (readonly [program: RegExp, option: RegExp])[] = [
  [/^(?:su|runuser|flock|script)$/, /^(?:-[a-z]*c|--command=?)$/],
  [/^env$/, /^(?:-S|--split-string=?)$/],
  [/^python[\d.]*$/, /^-[a-zA-Z]*[cm]$/],
  [/^(?:perl|ruby)$/, /^-[a-zA-Z]*[eE]$/],
  [/^node$/, /^(?:-p?e|-p|--eval=?|--print=?)$/],
  [/^php$/, /^-r$/],
];

/** The index of the first word from `from` on that is neither an option nor an option's value. */
function firstOperand(words: readonly Operand[], from: number, valued?: RegExp): number {
  let at = from;
  for (let word = words[at]; word && /^[-+]/.test(word.text); word = words[at]) {
    at += !word.filled && valued?.test(word.text) ? 2 : 1;
    if (word.text === '--' && !word.filled) break;
  }
  return at;
}

function evaluatedBy(program: string, rest: readonly Operand[], anyFilled: boolean): boolean {
  if (['eval', 'let', 'trap', 'watch'].includes(program)) return rest.some((word) => word.filled);
  if (program === '.' || program === 'source') return rest[0]?.filled ?? false;
  if (program === 'ssh')
    return rest.slice(firstOperand(rest, 0, /^-[bcDEeFIiJLlmOopRSWw]$/) + 1).some((word) => word.filled);
  if (/^[gmn]?awk$/.test(program)) {
    return !rest.some(({ text }) => text === '-f') && (rest[firstOperand(rest, 0, /^-[vF]$/)]?.filled ?? false);
  }
  if (SHELL.test(program)) {
    const script = firstOperand(rest, 0, /^[-+][a-z]*o$/);
    // With no script named, a shell reads one from its input.
    return script >= rest.length ? anyFilled : rest.slice(0, script + 1).some((word) => word.filled);
  }
  const option = CODE_OPTIONS.find(([name]) => name.test(program))?.[1];
  return rest.some((word, at) => option?.test(word.text) && (word.filled || rest[at + 1]?.filled));
}

/**
 * The common ways for an operator to hand a caller's value to something that runs it. No list of them can be whole.
 * `anyFilled` says whether the script around this command has a placeholder, which a pipe could carry here.
 */
export function findSlip(words: readonly Operand[], anyFilled: boolean): Slip | undefined {
  let at = 0;
  for (let word = words[at]; word; word = words[at]) {
    at++;
    if (ASSIGNMENT.test(word.text) || (LEADING_KEYWORDS.has(word.text) && !word.filled)) continue;
    if (word.filled) return { kind: 'chooses_program', message: 'the caller would choose the program to run' };
    const program = basename(word.text);
    if (evaluatedBy(program, words.slice(at), anyFilled)) {
      return { kind: 'evaluated', message: `${program} would run the caller's text as code` };
    }
    const wrapper = WRAPPERS.get(program);
    if (!wrapper) return undefined;
    at = firstOperand(words, at, wrapper.valued) + (wrapper.operands ?? 0);
  }
  return undefined;
}

import { basename } from 'node:path';
import type { Operand } from './code-risk.js';

/** A program that runs another. */
export interface Wrapper {
  /** Its options that take a value. */
  readonly valued?: RegExp;
  /** How many operands come before the program. */
  readonly operands?: number;
}

export const WRAPPERS = new Map<string, Wrapper>([
  ['sudo', { valued: /^(?:-[a-zA-Z]*[ugCDhpRrTtU]|--(?:user|group|chdir))$/ }],
  ['doas', { valued: /^-[uC]$/ }],
  ['runuser', { valued: /^(?:-[ugG]|--(?:user|group))$/ }],
  ['env', { valued: /^(?:-[uCS]|--(?:unset|chdir|split-string))$/ }],
  ['nice', { valued: /^-n$/ }],
  ['ionice', { valued: /^-[cnp]$/ }],
  ['stdbuf', { valued: /^-[ioe]$/ }],
  ['timeout', { valued: /^-[ks]$/, operands: 1 }],
  ['flock', { valued: /^-[wE]$/, operands: 1 }],
  ['chroot', { operands: 1 }],
  ['xargs', { valued: /^-[adEILnPs]$/ }],
  ...['exec', 'command', 'builtin', 'coproc', 'time', 'nohup', 'setsid', 'busybox'].map((name) => [name, {}] as const),
]);

export function isWrapper(program: string): boolean {
  return WRAPPERS.has(basename(program));
}

export function isFilled(word: Operand): boolean {
  return word.placeholders.length > 0;
}

export function hasWord(words: readonly Operand[], pattern: RegExp): boolean {
  return words.some(({ text }) => pattern.test(text));
}

/** The index of the first word that is neither an option nor an option's value. */
export function firstOperand(words: readonly Operand[], valued?: RegExp): number {
  let at = 0;
  for (let word = words[at]; word && /^[-+]/.test(word.text); word = words[at]) {
    const mayTakeValue = !isFilled(word) && word.carried.length === 0;
    at += mayTakeValue && valued?.test(word.text) ? 2 : 1;
    if (word.text === '--' && !isFilled(word)) break;
  }
  return at;
}

/** Whether a simple command runs sudo, itself or behind a wrapper such as `timeout`. */
export function runsSudo([program = '', ...args]: readonly string[]): boolean {
  const isSudo = (word: string): boolean => basename(word) === 'sudo';
  // `command -v sudo` only looks for it.
  return isSudo(program) || (isWrapper(program) && program !== 'command' && args.some(isSudo));
}

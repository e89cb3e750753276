import { basename } from 'node:path';

/** A program that runs the program which follows its own options, as `sudo` and `timeout` do. */
export interface Wrapper {
  /** Matches the wrapper's options that take a value. */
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

/** Whether a simple command runs sudo, itself or behind a wrapper such as `timeout`. */
export function runsSudo([program = '', ...args]: readonly string[]): boolean {
  const isSudo = (word: string): boolean => basename(word) === 'sudo';
  // `command -v sudo` only looks for sudo, and does not run it.
  return isSudo(program) || (isWrapper(program) && program !== 'command' && args.some(isSudo));
}

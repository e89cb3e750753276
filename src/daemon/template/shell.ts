import { existsSync, realpathSync } from 'node:fs';
import { basename } from 'node:path';
import { startFault } from '../../shared/process/program.js';
import { resolveProgram } from '../command/argv.js';
import type { Dialect, Shell } from '../command/template.js';

export const SHELL_NAMES = 'sh, bash, dash, ash, ksh, mksh or zsh';

const DIALECTS: readonly (readonly [name: RegExp, dialect: Dialect])[] = [
  [/^(?:sh|dash|ash|posh|yash)$/, 'posix'],
  [/^bash(?:-?[\d.]+|-static)?$/, 'bash'],
  [/^(?:m|o|lo|pd)?ksh\d*$/, 'ksh'],
  [/^zsh(?:-?[\d.]+|-static)?$/, 'zsh'],
];

let systemDialect: Dialect | undefined;

function dialectOfName(name: string): Dialect | undefined {
  return DIALECTS.find(([pattern]) => pattern.test(name))?.[1];
}

/** On some systems /bin/sh is bash. */
function dialectOfSh(): Dialect {
  systemDialect ??= (existsSync('/bin/sh') && dialectOfName(basename(realpathSync('/bin/sh')))) || 'posix';
  return systemDialect;
}

export function dialectOf(program: string): Dialect | undefined {
  const name = basename(program);
  return name === 'sh' ? dialectOfSh() : dialectOfName(name);
}

export function defaultShell(): Shell {
  return { program: '/bin/sh', dialect: dialectOfSh(), options: [] };
}

/** Nothing when it is not a POSIX-like shell. A relative path is found from `folder`. */
export function shellNamed(name: string, folder: string): Shell | undefined {
  const dialect = dialectOf(name);
  return dialect && { program: resolveProgram(name, folder), dialect, options: [] };
}

/** The program and options on a script's `#!` line, with `env` passed over. */
export function shebangOf(script: string): string[] | undefined {
  const words = /^\s*#![ \t]*(\S.*)/.exec(script)?.[1]?.trim().split(/\s+/);
  if (!words) return undefined;
  const [first = '', ...rest] = words;
  return ['env', 'busybox'].includes(basename(first)) ? rest.filter((word, at) => at > 0 || word !== '-S') : words;
}

export function shellOfShebang(script: string, folder: string): Shell | undefined {
  const [name = '', ...words] = shebangOf(script) ?? [];
  const shell = shellNamed(name, folder);
  const end = words.findIndex((word) => /^(?:--?$|#)/.test(word));
  return shell && { ...shell, options: end < 0 ? words : words.slice(0, end) };
}

export interface ChosenShell {
  readonly shell: Shell;
  /** Set when it stands in for the shell that the `#!` line names. */
  readonly warning?: string;
}

/** The shell that a script's `#!` line asks for, or a stand-in where that one is missing. `path` is the command's PATH. */
export function chooseShell(script: string, folder: string, path: string | undefined, usual?: Shell): ChosenShell {
  const named = shellOfShebang(script, folder);
  const fallback = usual ?? defaultShell();
  if (!named) return { shell: fallback };
  const fault = path === undefined ? undefined : startFault(named.program, path, folder);
  if (!fault) return { shell: named };

  const name = basename(named.program);
  const isOnPath = !startFault(name, path ?? '', folder);
  if (isOnPath) {
    const warning = `${fault}, so the ${name} on the PATH runs the script; write "#!/usr/bin/env ${name}"`;
    return { shell: { ...named, program: name }, warning };
  }
  const warning = `${fault}, so ${fallback.program} runs the script; install ${name}, or remove the "#!" line`;
  return { shell: fallback, warning };
}

// Decides which shell runs a script, and which dialect that shell speaks.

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

function dialectByName(name: string): Dialect | undefined {
  return DIALECTS.find(([pattern]) => pattern.test(name))?.[1];
}

/** On some systems /bin/sh is bash. */
function systemShellDialect(): Dialect {
  if (systemDialect) return systemDialect;
  const name = existsSync('/bin/sh') ? basename(realpathSync('/bin/sh')) : 'sh';
  systemDialect = dialectByName(name) ?? 'posix';
  return systemDialect;
}

export function findDialect(program: string): Dialect | undefined {
  const name = basename(program);
  return name === 'sh' ? systemShellDialect() : dialectByName(name);
}

export function defaultShell(): Shell {
  return { program: '/bin/sh', dialect: systemShellDialect(), options: [] };
}

/** The shell with this name or path, or undefined if it is not POSIX-like. A relative path is found from `folder`. */
export function shellNamed(name: string, folder: string): Shell | undefined {
  const dialect = findDialect(name);
  return dialect && { program: resolveProgram(name, folder), dialect, options: [] };
}

/** The program and options on a script's `#!` line, without a leading `env` or `busybox`. */
export function parseShebang(script: string): string[] | undefined {
  const words = /^\s*#![ \t]*(\S.*)/.exec(script)?.[1]?.trim().split(/\s+/);
  if (!words) return undefined;
  const [first = '', ...rest] = words;
  if (!['env', 'busybox'].includes(basename(first))) return words;
  return rest[0] === '-S' ? rest.slice(1) : rest;
}

export function shellFromShebang(script: string, folder: string): Shell | undefined {
  const [name = '', ...words] = parseShebang(script) ?? [];
  const shell = shellNamed(name, folder);
  const end = words.findIndex((word) => /^(?:--?$|#)/.test(word));
  return shell && { ...shell, options: end < 0 ? words : words.slice(0, end) };
}

export interface ChosenShell {
  readonly shell: Shell;
  /** Set when `shell` stands in for the shell that the `#!` line names. */
  readonly warning?: string;
}

/**
 * Chooses the shell that a script's `#!` line names, or a stand-in if that shell is missing. `path` is the command's
 * PATH, and `configured` is the shell that its `shell` key names.
 */
export function chooseShell(script: string, folder: string, path: string | undefined, configured?: Shell): ChosenShell {
  const named = shellFromShebang(script, folder);
  const fallback = configured ?? defaultShell();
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

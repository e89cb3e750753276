import { basename } from 'node:path';
import { startFault } from '../../shared/process/program.js';
import type { Shell } from '../command/template.js';
import { defaultShell, shellOfShebang } from './shell.js';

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

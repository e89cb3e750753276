// Has shells check the syntax of scripts, with `-n`, when the commands are loaded.
import { spawnSync } from 'node:child_process';
import { InputError, reasonOf } from '../text/errors.js';
import { KIB, MIB } from '../text/units.js';

export interface ShellScript {
  /** The path of the script's shell. */
  readonly shell: string;
  readonly text: string;
}

/** A small shell starts each check, which is much cheaper than starting it from this large process. */
const CHECK_EACH = 'while [ $# -gt 0 ]; do "$1" $2 -n -c -- "$3" 2>&1; printf "\\0%s\\0" $?; shift 3; done';
const BATCH_SCRIPTS = 200;
const BATCH_CHARACTERS = 32 * KIB;
const BATCH_TIMEOUT_MS = 30_000;
/** The codes for a shell that cannot be started, which is reported as a missing program. */
const NOT_STARTED = ['126', '127'];

function checkArguments({ shell, text }: ShellScript): string[] {
  // The `shopt` that turns on this syntax is not run during the check.
  const options = /bash[^/]*$/.test(shell) && /\bextglob\b/.test(text) ? '-O extglob' : '';
  return [shell, options, text];
}

function checkBatch(scripts: readonly ShellScript[]): (string | undefined)[] {
  const { error, stdout, stderr } = spawnSync('/bin/sh', ['-c', CHECK_EACH, 'sh', ...scripts.flatMap(checkArguments)], {
    encoding: 'utf8',
    env: {},
    stdio: ['ignore', 'pipe', 'pipe'],
    timeout: BATCH_TIMEOUT_MS,
    maxBuffer: 16 * MIB,
  });
  const fields = error ? [] : stdout.split('\0');
  if (fields.length <= 2 * scripts.length) {
    throw new InputError(`the syntax of scripts cannot be checked: ${error ? reasonOf(error) : stderr.trim()}`);
  }
  return scripts.map((_, index) => {
    const [errorText = '', code = ''] = fields.slice(2 * index);
    const isFault = code !== '0' && !NOT_STARTED.includes(code);
    if (!isFault) return undefined;
    const [firstLine] = errorText.trim().split('\n', 1);
    return firstLine || `its shell exited ${code}`;
  });
}

/**
 * Returns the syntax error of each script, or undefined where there is none. No script is run. Throws if the check
 * cannot be made.
 */
export function syntaxFaults(scripts: readonly ShellScript[]): (string | undefined)[] {
  const batches: ShellScript[][] = [];
  let characters = 0;
  for (const script of scripts) {
    const batch = batches.at(-1);
    characters += script.text.length;
    if (batch && batch.length < BATCH_SCRIPTS && characters <= BATCH_CHARACTERS) {
      batch.push(script);
    } else {
      batches.push([script]);
      characters = script.text.length;
    }
  }
  return batches.flatMap(checkBatch);
}

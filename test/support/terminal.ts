import { spawnSync } from 'node:child_process';
import { test } from 'vitest';
import { quoteWord } from '../../src/shared/text/words.js';
import { launch, multiPath } from './programs.js';

// util-linux's script gives the program a real terminal.
export const withTerminal = test.runIf(/util-linux/.test(spawnSync('script', ['--version']).stdout));

/** Runs foca-multi on a terminal. `input` is what is typed there. */
export function onTerminal(args, { env, ...options } = {}) {
  const line = ['exec', process.execPath, multiPath, ...args].map(quoteWord).join(' ');
  return launch('script', ['-qec', line, '/dev/null'], {
    env: { TERM: 'xterm', SHELL: '/bin/sh', ...env },
    ...options,
  });
}

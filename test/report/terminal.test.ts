import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { quoteWord } from '../../src/protocol/words.js';
import { fakeHost, wireResult } from '../support/fleet.js';
import { launch, multiPath, until } from '../support/programs.js';

// util-linux's script gives the program a real terminal.
const withTerminal = test.runIf(/util-linux/.test(spawnSync('script', ['--version']).stdout));

function onTerminal(args, env) {
  const line = [process.execPath, multiPath, ...args].map(quoteWord).join(' ');
  return launch('script', ['-qec', line, '/dev/null'], { env: { TERM: 'xterm', SHELL: '/bin/sh', ...env } });
}

/** What is left on the screen, given that a line is only ever erased whole. */
const screenOf = (text) => text.split('\r\n').map((line) => line.split('\r\x1b[K').at(-1));

withTerminal('control characters are escaped, and the progress bar leaves no trace', async () => {
  const first = await fakeHost((_, response) => response.end(wireResult('x', { stdout: 'one\r\n\x1b[2J\x9b\rtwo' })));
  const held = [];
  const second = await fakeHost((_, response) => held.push(response));
  const { seen, ended } = onTerminal(['-w', `${first.host},${second.host}`, 'x'], { NO_COLOR: '1' });
  await until(() => seen.stdout.includes('[##########..........] 1/2') && held.length === 1);
  held[0].writeHead(403).end(JSON.stringify({ outcome: 'forbidden', message: '\x1b]0;title\x07' }));
  const { code, stdout } = await ended;
  expect(code).toBe(1);
  expect(screenOf(stdout)).toEqual([
    `${first.host}: one`,
    `${first.host}: \\x1b[2J\\x9b\\x0dtwo`,
    `${second.host}: [forbidden (\\x1b]0;title\\x07)]`,
    `foca-multi: ${second.host}: forbidden (\\x1b]0;title\\x07)`,
    `foca-multi: 1 of 2 ok; not ok: ${second.host}`,
    '',
  ]);
});

withTerminal('a terminal gets colour', async () => {
  const { host } = await fakeHost((_, response) => response.end(wireResult('x', { stdout: 'hi\n' })));
  expect((await onTerminal(['-w', host, 'x']).ended).stdout).toContain(`\x1b[36m${host}:\x1b[0m hi`);
});

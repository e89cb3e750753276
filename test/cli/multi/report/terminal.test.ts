import { expect } from 'vitest';
import { fakeHost, streamingHost, wireResult } from '../../../support/fleet.js';
import { until } from '../../../support/programs.js';
import { onTerminal, withTerminal } from '../../../support/terminal.js';

/** What is left on the screen, given that a line is only ever erased whole. */
const screenOf = (text) => text.split('\r\n').map((line) => line.split('\r\x1b[K').at(-1));

withTerminal('control characters are escaped, and the progress bar leaves no trace', async () => {
  const first = await fakeHost((_, response) => response.end(wireResult('x', { stdout: 'one\r\n\x1b[2J\x9b\rtwo' })));
  const held = [];
  const second = await fakeHost((_, response) => held.push(response));
  const { seen, ended } = onTerminal(['-w', `${first.host},${second.host}`, 'x'], { env: { NO_COLOR: '1' } });
  await until(() => seen.stdout.includes('[##########..........] 1/2') && held.length === 1);
  held[0].writeHead(403).end(JSON.stringify({ outcome: 'forbidden', message: '\x1b]0;title\x07' }));
  const { code, stdout } = await ended;
  expect(code).toBe(1);
  expect(screenOf(stdout)).toEqual([
    `${first.host}: one`,
    `${first.host}: \\x1b[2J\\x9b\\x0dtwo`,
    `${second.host}: [forbidden (\\x1b]0;title\\x07)]`,
    `foca-multi: 1 of 2 ok; not ok: ${second.host}`,
    '',
  ]);
});

withTerminal('a terminal gets colour', async () => {
  const { host } = await fakeHost((_, response) => response.end(wireResult('x', { stdout: 'hi\n' })));
  expect((await onTerminal(['-w', host, 'x']).ended).stdout).toContain(`\x1b[36m${host}:\x1b[0m hi`);
});

withTerminal.each([[[]], [['-b']], [['--window', '1']]])('a failure is shown once with %j', async (flags) => {
  const failure = wireResult('x', { outcome: 'failed', exit_code: 3 });
  const { host } = await fakeHost((_, response) => response.writeHead(500).end(failure));

  const { stdout } = await onTerminal(['-w', host, ...flags, 'x']).ended;

  expect(stdout.match(/exit code 3/g)).toHaveLength(1);
});

withTerminal('each update of a progress meter is a line with its host', async () => {
  const source = await streamingHost();
  const { seen, ended } = onTerminal(['-w', source.host, '--stream', 'x'], { env: { NO_COLOR: '1' } });

  await source.write('\r10%');
  await until(() => seen.stdout.includes('10%'));
  await source.write('\r100%\r\ndone\n');
  await source.end();

  expect(screenOf((await ended).stdout).slice(0, 3)).toEqual(
    ['10%', '100%', 'done'].map((text) => `${source.host}: ${text}`),
  );
});

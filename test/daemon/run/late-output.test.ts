import { expect, test } from 'vitest';
import { startDaemon } from '../../support/daemon.js';
import { jsonLines } from '../../support/fleet.js';
import { GATED, isAlive, linesOf, pidsIn } from '../../support/processes.js';
import { until } from '../../support/programs.js';
import { writeFiles } from '../../support/scratch.js';

const one = (command, options) => startDaemon({ commands: { x: command } }, options);
const THROUGH_TEE = '#!/bin/bash\nexec > >(tee -a log) 2>&1\necho "it broke" >&2\nexit 1\n';
const KEEPS_WRITING = '(while echo more; do sleep 0.02; done) & echo started';

test('a script that logs through tee has its error in every reply, and in its log', async () => {
  const daemon = await one({ cmd: './script' }, { files: { script: THROUGH_TEE } });
  const replies = [];

  for (let call = 0; call < 30; call++) replies.push((await daemon.call('/x')).text);

  expect(replies).toEqual(Array(30).fill('it broke\n'));
  expect(linesOf(daemon.dir, 'log')).toHaveLength(30);
});

test('late output reaches a stream, before its result', async () => {
  const daemon = await one({ cmd: '(sleep 0.05; echo late) &' });

  const { text } = await daemon.call('/x?_format=ndjson');

  expect(jsonLines(text)).toMatchObject([{ data: 'late\n' }, { outcome: 'ok', truncated: false }]);
});

test("a guard's late complaint is shown", async () => {
  const daemon = await one({ cmd: 'true', only_if: '(sleep 0.05; echo why >&2) & exit 1' });

  expect(await daemon.result('/x')).toMatchObject({ outcome: 'skipped', stderr: 'why\n' });
});

test('a line that comes after the exit can still match', async () => {
  const daemon = await one({ cmd: '(sleep 0.05; echo ready) &', end_if_matched: 'ready' });

  expect((await daemon.result('/x')).outcome).toBe('ok');
});

test('a silent background process is left alone, and the output is whole', async () => {
  const daemon = await one({ cmd: 'sleep 300 & echo $! > pids; echo started' });

  expect(await daemon.result('/x')).toMatchObject({ outcome: 'ok', stdout: 'started\n', truncated: false });
  expect(isAlive((await pidsIn(daemon.dir))[0])).toBe(true);
});

test.each([
  ['json', /"outcome":"ok".*"truncated":true/],
  ['ndjson', /"outcome":"ok".*"truncated":true/],
  ['plain', /\n\[foca: output cut after \d+ bytes\]\n$/],
])('output that is still coming when the wait ends is marked as cut, in %s', async (format, mark) => {
  const daemon = await one({ cmd: KEEPS_WRITING });

  expect((await daemon.call(`/x?_format=${format}`)).text).toMatch(mark);
});

test('a plain stream says so too', async () => {
  const daemon = await one({ cmd: KEEPS_WRITING, stream: true });

  expect((await daemon.call('/x')).text).toMatch(/\n\[foca: output cut: a background process was still writing\]\n$/);
});

test('the wait for output does not count toward the timeout', async () => {
  const daemon = await one({ cmd: 'sleep 300 & echo $! > pids', timeout: '500ms' });

  expect((await daemon.result('/x')).outcome).toBe('ok');
  await pidsIn(daemon.dir);
});

test('a command that exited in time has not timed out, however long the daemon was held up', async () => {
  const daemon = await one({ cmd: GATED, timeout: 2 });
  const reply = daemon.result('/x');
  const [pid] = await pidsIn(daemon.dir);
  await daemon.call('/-/health');
  const timeoutPassedAt = Date.now() + 2100;

  daemon.child.kill('SIGSTOP');
  writeFiles(daemon.dir, { go: '' });
  await until(() => !isAlive(pid) && Date.now() > timeoutPassedAt).finally(() => daemon.child.kill('SIGCONT'));

  expect(await reply).toMatchObject({ outcome: 'ok', stdout: 'done\n' });
});

test.each([100_000, 3_000_000])('end_if_matched finds text %d bytes into a line', async (bytes) => {
  const daemon = await one({ cmd: `head -c ${bytes} /dev/zero | tr '\\0' .; echo ready`, end_if_matched: 'ready$' });

  expect((await daemon.result('/x')).outcome).toBe('ok');
});

test('a skipping guard shows its stderr under capture_all', async () => {
  const daemon = await one({ cmd: 'true', only_if: 'echo no such file >&2; exit 2', capture_all: true });

  expect((await daemon.call('/x')).text).toBe('Skipped: the only_if guard exited 2\nno such file\n');
});

test('the wait for what a guard has left in the background is no part of the timeout', async () => {
  const leaves = 'sleep 300 & echo $! >> pids;';
  const daemon = await one({
    cmd: 'echo ran',
    only_if: `${leaves} true`,
    unless: `${leaves} false`,
    timeout: '1100ms',
  });

  const result = await daemon.result('/x');
  await pidsIn(daemon.dir, 2);

  expect(result).toMatchObject({ outcome: 'ok', stdout: 'ran\n' });
});

test('a tail says at both ends that it is cut, when something was still writing', async () => {
  const daemon = await one({ cmd: `echo ${'x'.repeat(30)}; ${KEEPS_WRITING}`, keep: 'tail', max_output: 20 });

  expect((await daemon.call('/x')).text).toMatch(/^\[foca: output cut before.*was still writing\]\n$/s);
});

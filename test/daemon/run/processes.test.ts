import { chmodSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { startDaemon } from '../../support/daemon.js';
import { isAlive, linesOf, pidsIn } from '../../support/processes.js';
import { foca } from '../../support/programs.js';

const one = (command, options) => startDaemon({ commands: { x: command } }, options);
const onLinux = test.runIf(process.platform === 'linux');

test('a timeout ends a script that ignores TERM, and its children', async () => {
  const cmd = 'trap "" TERM; sleep 60 & echo $! >> pids; sleep 60 & echo $! >> pids; echo $$ >> pids; wait';
  const daemon = await one({ cmd, timeout: 1 });

  const reply = await daemon.call('/x');

  expect([reply.status, reply.text]).toEqual([504, 'Timed out after 1s\n']);
  expect((await pidsIn(daemon.dir, 3)).filter(isAlive)).toEqual([]);
});

onLinux('a timeout keeps the output, and ends descendants that left the group', async () => {
  const stray = `setsid sh -c 'trap "" TERM; echo $$ >> pids; exec sleep 60'`;
  const daemon = await one({ cmd: `echo a; (${stray} &); env -i PATH="$PATH" ${stray}`, timeout: 1 });

  expect(await daemon.result('/x')).toMatchObject({ outcome: 'timed_out', stdout: 'a\n', exit_code: null });
  expect((await pidsIn(daemon.dir, 2)).filter(isAlive)).toEqual([]);
});

/** Each process starts the next in a new session, and exits. The chain stops by itself after `$1` of them. */
const HOPPER = `#!/bin/sh
trap '' TERM
echo $$ >> hops
sleep "$2"
[ "$1" -gt 0 ] && setsid ./hop $(($1 - 1)) "$2" &
`;

onLinux.each([0.02, 0.002])(
  'a timeout ends a child that moves on every %d s, or says that it could not',
  async (pause) => {
    const cmd = `./hop 1000 ${pause} >/dev/null 2>&1; sleep 60`;
    const daemon = await startDaemon(
      { commands: { x: { cmd, timeout: 0.3 }, pause: { cmd: 'sleep 0.2' } } },
      { files: { hop: HOPPER } },
    );

    const { outcome, message } = await daemon.result('/x');
    const hopsAtReply = linesOf(daemon.dir, 'hops').length;
    await daemon.call('/pause');

    expect(outcome).toBe('timed_out');
    const hasStopped = linesOf(daemon.dir, 'hops').length === hopsAtReply;
    expect(hasStopped || message.includes('may still be running'), message).toBe(true);
  },
);

onLinux('a timeout says so when a process that cannot be found still holds the output', async () => {
  const stray = `env -i PATH="$PATH" setsid sh -c 'echo $$ >> pids; exec sleep 60'`;
  const daemon = await one({ cmd: `(${stray} &); sleep 60`, timeout: 0.5 });

  const { message } = await daemon.result('/x');

  expect((await pidsIn(daemon.dir)).filter(isAlive)).toHaveLength(1);
  expect(message).toMatch(/may still be running.*holds its output open/);
});

test("a timeout leaves another call's processes alone, whatever request id its caller sends", async () => {
  const daemon = await startDaemon({
    commands: { keep: { cmd: 'sleep 30 >/dev/null 2>&1 & echo $! > pids' }, slow: { cmd: 'sleep 60', timeout: 0.2 } },
  });
  const { headers } = await daemon.call('/keep');

  const reply = await daemon.call('/foca/slow', { headers: { 'x-request-id': headers['x-request-id'] } });

  expect(reply.status).toBe(408);
  expect(reply.headers['x-request-id']).not.toBe(headers['x-request-id']);
  expect(isAlive((await pidsIn(daemon.dir))[0])).toBe(true);
});

test('a command that exits 0 on TERM has still timed out', async () => {
  const daemon = await one({ cmd: 'trap "exit 0" TERM; sleep 60 & wait', timeout: '300ms' });

  expect(await daemon.result('/x')).toMatchObject({ outcome: 'timed_out', exit_code: null });
});

test('the timeout is the command’s own, then the default, then the flag', async () => {
  const files = {
    'more.yaml': 'defaults: {timeout: 200ms}\ncommands: {b: {cmd: sleep 9}, c: {cmd: sleep 9, timeout: 300ms}}',
  };
  const daemon = await startDaemon(
    { include: 'more.yaml', commands: { a: { cmd: 'sleep 9' } } },
    { files, args: ['--timeout', '0.1'] },
  );

  const texts = await Promise.all(['/a', '/b', '/c'].map(async (path) => (await daemon.call(path)).text));

  expect(texts).toEqual(['100ms', '200ms', '300ms'].map((time) => `Timed out after ${time}\n`));
});

test('a command that exits is answered at once, and its background process lives', async () => {
  const daemon = await one({ cmd: 'sleep 300 & echo $! > pids; echo started' });

  expect(await daemon.result('/x')).toMatchObject({ outcome: 'ok', stdout: 'started\n' });
  expect(isAlive((await pidsIn(daemon.dir))[0])).toBe(true);
});

test.each([
  ['cat', 200, '0', ''],
  ['echo why >&2; exit 3', 500, '3', 'why\n'],
  ['exit 3', 500, '3', ''],
  ['echo out; exit 3', 500, '3', 'out\n'],
  ['echo out; echo why >&2; exit 1', 500, '1', 'why\n'],
  ['echo out; echo note >&2', 200, '0', 'out\n'],
  ['echo note >&2', 200, '0', 'note\n'],
  ['kill -9 $$', 500, undefined, ''],
])('%s answers %d', async (cmd, status, code, text) => {
  const reply = await (await one({ cmd })).call('/x');

  expect([reply.status, reply.headers['x-foca-exit-code'], reply.text]).toEqual([status, code, text]);
});

test('capture_all keeps the order of the two streams', async () => {
  const daemon = await one({ cmd: 'echo 1; echo 2 >&2; echo 3', capture_all: 'y' });

  expect(await daemon.result('/x')).toMatchObject({ stdout: '1\n2\n3\n', stderr: '' });
});

test('what cannot start is warned of, and its call names the real cause', async () => {
  const causes = {
    missing: [{ cmd: '/no/such/program' }, /does not exist/],
    unknown: [{ cmd: 'no-such-program' }, /not on the PATH/],
    mode: [{ cmd: './mode' }, /not executable/],
    crlf: [{ cmd: './crlf' }, /CRLF/],
    merged: [{ cmd: './crlf', capture_all: true }, /CRLF/],
    interpreter: [{ cmd: './interpreter' }, /interpreter "\/no\/python"/],
    folder: [{ cmd: 'true', cwd: 'gone' }, /working folder .*gone/],
  };
  const files = { mode: '#!/bin/sh\n', crlf: '#!/bin/sh\r\necho hi\r\n', interpreter: '#!/no/python\n' };
  const commands = Object.fromEntries(Object.entries(causes).map(([name, [command]]) => [name, command]));
  const daemon = await startDaemon({ commands }, { files });
  chmodSync(join(daemon.dir, 'mode'), 0o644);

  const checked = await foca(['check'], { cwd: daemon.dir });

  expect(checked.code).toBe(0);
  expect((await foca(['check', '--strict'], { cwd: daemon.dir })).code).toBe(1);
  for (const [name, [, cause]] of Object.entries(causes)) {
    expect(checked.stderr.split('\n').find((line) => line.includes(`"${name}"`))).toMatch(cause);
    expect(await daemon.result(`/${name}`)).toMatchObject({
      outcome: 'spawn_failed',
      message: expect.stringMatching(cause),
    });
  }
});

describe('max_output', () => {
  const command = { cmd: 'yes | head -c {%foca_args%}', max_output: 1024 };
  const whole = 'y\n'.repeat(512);

  test('leaves output of that size whole', async () => {
    const daemon = await one(command);

    expect(await daemon.result('/x?args=1024')).toMatchObject({ stdout: whole, truncated: false });
  });

  test('cuts one byte more, and JSON says so', async () => {
    const daemon = await one(command);

    expect(await daemon.result('/x?args=1025')).toMatchObject({ outcome: 'ok', stdout: whole, truncated: true });
  });

  test('is named in a plain reply that it has cut', async () => {
    const daemon = await one(command);

    expect((await daemon.call('/x?args=50000000')).text).toBe(`${whole}[foca: output cut after 1024 bytes]\n`);
  });
});

test('endless output is cut, and the command still times out', async () => {
  const daemon = await one({ cmd: 'yes', max_output: 1024, timeout: 0.5 });

  expect(await daemon.result('/x')).toMatchObject({ outcome: 'timed_out', truncated: true, stdout: 'y\n'.repeat(512) });
});

test('bytes that are not UTF-8 survive in plain and JSON replies', async () => {
  const daemon = await one({ cmd: ['printf', '\\351\\000\\377\\n'] });

  expect((await daemon.call('/x')).body.toString('hex')).toBe('e900ff0a');
  expect(Buffer.from((await daemon.result('/x')).stdout_base64, 'base64').toString('hex')).toBe('e900ff0a');
});

test("the child sees none of the daemon's environment", async () => {
  const daemon = await one({ cmd: 'env', env: { OWN: '010' } }, { env: { DB_PASSWORD: 'hunter2', TZ: 'UTC' } });

  const { stdout, request_id } = await daemon.result('/x');

  expect(stdout.trim().split('\n').sort()).toEqual([
    'FOCA_CALLER=127.0.0.1',
    `FOCA_REQUEST_ID=${request_id}`,
    'HOME=/nonexistent',
    `LOGNAME=${userInfo().username}`,
    'OWN=010',
    `PATH=${process.env.PATH}`,
    'TZ=UTC',
    `USER=${userInfo().username}`,
  ]);
});

test.each([
  [{ only_if: 'true' }, 'ok'],
  [{ only_if: 'false' }, 'skipped'],
  [{ unless: 'true' }, 'skipped'],
  [{ unless: 'exit 3' }, 'ok'],
  [{ creates: 'commands.yaml' }, 'skipped'],
  [{ creates: 'commands.yaml/below' }, 'ok'],
  [{ unless: 'exit 127' }, 'failed'],
  [{ only_if: 'exit 126' }, 'failed'],
  [{ unless: 'kill -9 $$' }, 'failed'],
  [{ unless: "sh -c 'kill -9 $$'; exit" }, 'failed'],
  [{ unless: '/no/such/guard' }, 'spawn_failed'],
  [{ only_if: 'sleep 60', timeout: 0.2 }, 'timed_out'],
])('the guard %j gives %s', async (guard, outcome) => {
  const daemon = await one({ cmd: 'echo run >> runs', ...guard });

  expect((await daemon.result('/x')).outcome).toBe(outcome);
  expect(linesOf(daemon.dir, 'runs')).toHaveLength(outcome === 'ok' ? 1 : 0);
});

test('a skip shows what its guard complained of', async () => {
  const daemon = await one({ cmd: 'true', only_if: 'echo no such file >&2; exit 2' });

  expect((await daemon.call('/x')).text).toBe('Skipped: the only_if guard exited 2\nno such file\n');
});

test('guards take parameters', async () => {
  const daemon = await one({
    cmd: ['touch', '{%name%}'],
    creates: '{%name%}',
    params: { name: { pattern: '[a-z]+' } },
  });
  const outcomes = [];
  for (const name of ['a', 'a', 'b']) outcomes.push((await daemon.result(`/x?name=${name}`)).outcome);

  expect(outcomes).toEqual(['ok', 'skipped', 'ok']);
});

test.each([
  ['echo $$ > pids; printf "boot\\nrea"; sleep 0.1; printf "dy now\\nmore\\n"; sleep 60', 'ok', 'boot\nready now\n'],
  ['echo $$ > pids; printf ready; exit 1', 'ok', 'ready'],
  ['echo $$ > pids; echo not ready', 'failed', 'not ready\n'],
])('end_if_matched on %s gives %s', async (cmd, outcome, stdout) => {
  const daemon = await one({ cmd, end_if_matched: '^ready' });

  expect(await daemon.result('/x')).toMatchObject({ outcome, stdout });
  expect((await pidsIn(daemon.dir)).filter(isAlive)).toEqual([]);
});

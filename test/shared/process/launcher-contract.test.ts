import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { chooseLauncher } from '../../../src/shared/process/choose-launcher.js';
import { isAlive, pidsIn } from '../../support/processes.js';
import { until } from '../../support/programs.js';
import { scratch } from '../../support/scratch.js';

const { launcher } = await chooseLauncher(process.env.FOCA_LAUNCHER);
const onLinux = test.runIf(process.platform === 'linux');

function start(argv, spec = {}, onStart = () => {}, onExit = (child) => child.resume()) {
  const chunks = { stdout: [], stderr: [] };
  let child = null;
  let exit = null;
  return new Promise((resolve, reject) => {
    const defaults = { file: argv[0], argv, env: { PATH: process.env.PATH }, cwd: '/', stdin: [], mergeStderr: false };
    launcher.launch(
      { ...defaults, ...spec },
      {
        started(started) {
          child = started;
          onStart(child, chunks);
        },
        failed: reject,
        output: (stream, chunk) => chunks[stream].push(Buffer.from(chunk)),
        exited(code, signal) {
          exit = { code, signal };
          onExit(child);
        },
        closed() {
          const bytes = Buffer.concat(chunks.stdout);
          resolve({ ...exit, bytes, stdout: bytes.toString(), stderr: Buffer.concat(chunks.stderr).toString() });
        },
      },
    );
  });
}
const sh = (script, ...rest) => start(['/bin/sh', '-c', script], ...rest);

test('is the launcher that was asked for', () => {
  expect(launcher.name).toBe(process.env.FOCA_LAUNCHER);
});

test('keeps the two outputs apart and reports the exit code', async () => {
  expect(await sh('echo out; echo err >&2; exit 7')).toMatchObject({
    stdout: 'out\n',
    stderr: 'err\n',
    code: 7,
    signal: null,
  });
});

test('reports a signal by name', async () => {
  expect(await sh('kill -USR2 $$')).toMatchObject({ code: null, signal: 'SIGUSR2' });
});

test('passes arguments unchanged, empty and long ones too', async () => {
  const words = ['', 'a b', '$x', 'é😀', 'x'.repeat(100_000), 'y'.repeat(100_000)];
  const { stdout } = await start(['/bin/sh', '-c', 'printf "%s|" "$@"', 'sh', ...words]);

  expect(stdout).toBe(`${words.join('|')}|`);
});

test('gives exactly the environment asked for', async () => {
  expect((await start(['/usr/bin/env'], { env: { A: 'b=c é' } })).stdout).toBe('A=b=c é\n');
});

test('starts in the folder asked for', async () => {
  const cwd = scratch();

  expect((await sh('pwd -P', { cwd })).stdout).toBe(`${cwd}\n`);
});

test('merges stderr in the order written', async () => {
  const result = await sh('for n in 1 2 3; do echo o$n; echo e$n >&2; done', { mergeStderr: true });

  expect(result).toMatchObject({ stdout: 'o1\ne1\no2\ne2\no3\ne3\n', stderr: '' });
});

test('feeds more input than a pipe holds, and returns every byte', async () => {
  const stdin = [randomBytes(700_000), randomBytes(700_001)];

  expect((await sh('cat', { stdin })).bytes.equals(Buffer.concat(stdin))).toBe(true);
});

test('survives a command that reads none of its input', async () => {
  expect((await sh('exit 0', { stdin: [Buffer.alloc(2_000_000)] })).code).toBe(0);
});

test('gives empty input when there is none', async () => {
  expect(await sh('cat')).toMatchObject({ code: 0, stdout: '' });
});

test('makes the child the leader of its own process group', async () => {
  let pid = 0;
  const { stdout } = await sh('kill -s 0 -- -$$ && echo $$', {}, (child) => ({ pid } = child));

  expect(Number(stdout)).toBe(pid);
});

onLinux('leaves no signal blocked or ignored', async () => {
  const { stdout } = await start(['/bin/cat', '/proc/self/status']);
  expect(stdout).toMatch(/^SigBlk:\s+0+$/m);
  // glibc keeps signals 32 and 33 for itself.
  expect(BigInt(`0x${stdout.match(/^SigIgn:\s+(\w+)$/m)[1]}`) & ~0x180000000n).toBe(0n);
});

onLinux("gives no child another's descriptors, however many start at once", async () => {
  const results = await Promise.all(Array.from({ length: 40 }, () => start(['/bin/ls', '/proc/self/fd'])));
  // ls has the folder open as 3. What this process itself inherited may be passed on.
  const inherited = execFileSync('/bin/ls', ['/proc/self/fd'], { encoding: 'utf8' }).split('\n');
  const seen = new Set(results.flatMap(({ stdout }) => stdout.split('\n')));

  expect([...seen]).toEqual(expect.arrayContaining(['0', '1', '2', '3']));
  expect(inherited).toEqual(expect.arrayContaining([...seen]));
});

test('never crosses the outputs or codes of 300 commands at once', async () => {
  const numbers = Array.from({ length: 300 }, (_, index) => index);

  const results = await Promise.all(numbers.map((n) => sh(`echo ${n}; exit ${n % 100}`)));

  expect(results.map(({ stdout, code }) => [Number(stdout), code])).toEqual(numbers.map((n) => [n, n % 100]));
});

const closeAtExit = (child) => setImmediate(() => setImmediate(() => child.closeOutput()));

test('delivers output that comes after the exit', async () => {
  expect(await sh('(sleep 0.1; echo late >&2) & exit 3')).toMatchObject({ code: 3, stderr: 'late\n' });
});

test('ends when told to, although a background process holds the output', async () => {
  const cwd = scratch();

  expect((await sh('sleep 60 & echo $! > pids; echo started', { cwd }, undefined, closeAtExit)).stdout).toBe(
    'started\n',
  );
  expect(isAlive((await pidsIn(cwd))[0])).toBe(true);
});

test('ends when told to, although a background process floods the output', async () => {
  expect((await sh('yes & exit 4', {}, undefined, closeAtExit)).code).toBe(4);
});

test('blocks a writer while paused, and loses nothing', async () => {
  const cwd = scratch();
  let child = null;
  const ended = sh('touch begun; head -c 5000000 /dev/zero; touch written', { cwd }, (started) => {
    child = started;
    child.pause();
  });
  await until(() => existsSync(join(cwd, 'begun')));
  expect((await sh('head -c 20000000 /dev/zero')).bytes.length).toBe(20_000_000);
  expect(existsSync(join(cwd, 'written'))).toBe(false);
  child.resume();

  expect((await ended).bytes.length).toBe(5_000_000);
});

test('delivers what a paused command wrote before it exited', async () => {
  const { bytes } = await sh('sleep 0.05; head -c 30000 /dev/zero', {}, (child) => child.pause());

  expect(bytes.length).toBe(30_000);
});

test('runs a script without "#!" through the shell', async () => {
  const dir = scratch({ plain: 'echo "got $1"\n' });
  execFileSync('chmod', ['+x', join(dir, 'plain')]);

  expect((await start([join(dir, 'plain'), 'a;b'])).stdout).toBe('got a;b\n');
});

test.each([false, true])('fails to start what is missing (merged: %s)', async (mergeStderr) => {
  await expect(start(['/no/such/program'], { mergeStderr })).rejects.toThrow();
  await expect(sh('true', { cwd: '/no/such/folder', mergeStderr })).rejects.toThrow();
});

onLinux('leaves no descriptor behind, on any path', async () => {
  const open = () => readdirSync('/proc/self/fd').length;
  const round = () =>
    Promise.allSettled([
      sh('echo a'),
      sh('sleep 0.05; echo a'),
      sh('exit 1', { stdin: [Buffer.alloc(500_000)] }),
      start(['/no/such']),
      sh('exec >&- 2>&-; sleep 0.05'),
    ]);
  await round();
  const before = open();
  for (let count = 0; count < 10; count++) await round();
  await until(() => open() <= before);

  expect(open()).toBeLessThanOrEqual(before);
});

test('does not take the exits of children that Node started itself', async () => {
  const ours = sh('sleep 0.05');

  expect(() => execFileSync('/bin/sh', ['-c', 'sleep 0.1; exit 9'])).toThrow(expect.objectContaining({ status: 9 }));
  expect((await ours).code).toBe(0);
});

test.runIf(launcher.name === 'native')('lets a script open /dev/stderr', async () => {
  expect(await sh('echo w >/dev/stderr')).toMatchObject({ code: 0, stderr: 'w\n' });
});

test.runIf(launcher.name === 'native')('reports a real-time signal, for which Node has no name', async () => {
  expect(await sh('kill -40 $$')).toMatchObject({ code: null, signal: 'SIG40' });
});

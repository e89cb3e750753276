// Containers, as far as an ordinary user can make them. These are skipped where user namespaces are turned off.
import { spawnSync } from 'node:child_process';
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { tryLock } from '../../src/shared/runtime/lock.js';
import { daemonAt, listening, startDaemon } from '../support/daemon.js';
import { freePort } from '../support/ports.js';
import { consolePath, focaPath, launch, root, until } from '../support/programs.js';
import { scratch } from '../support/scratch.js';

const OTHER_NETWORK = ['--map-root-user', '--net'];
const AS_PROCESS_1 = ['--map-root-user', '--pid', '--fork', '--kill-child', '--mount-proc'];
const canUnshare = (flags) => spawnSync('unshare', [...flags, 'true']).status === 0;

describe.runIf(canUnshare(OTHER_NETWORK))('from another network namespace', () => {
  const CONFIG = { commands: { x: { cmd: 'sleep 60 >/dev/null 2>&1 & echo $!' } } };
  const launchElsewhere = (args, cwd) => launch('unshare', [...OTHER_NETWORK, process.execPath, ...args], { cwd });
  const secondDaemon = (cwd) => launchElsewhere([focaPath, 'serve', '--socket', 'sock', '--state-dir', 'state'], cwd);
  const firstWords = ({ seen }) => until(() => seen.stderr);

  test('a second daemon is refused the state folder', async () => {
    const { dir } = await startDaemon(CONFIG, { args: ['--state-dir', 'state'] });

    expect(await firstWords(secondDaemon(dir))).toContain('another daemon is using this state folder');
  });

  test('the state folder is free once its daemon is killed, though a command lives on', async () => {
    const first = await startDaemon(CONFIG, { args: ['--state-dir', 'state'] });
    const leftBehind = Number((await first.call('/x')).text);
    onTestFinished(() => void process.kill(leftBehind, 'SIGKILL'));
    first.child.kill('SIGKILL');
    await first.ended;

    expect(await listening(secondDaemon(first.dir))).toContain('sock');
  });

  test('a daemon with no working flock program starts, and says what its lock does not cover', async () => {
    const cwd = scratch({ 'commands.yaml': JSON.stringify(CONFIG), flock: '#!/bin/sh\necho no locks >&2; exit 1\n' });
    const replaceFlock = 'mount --bind flock "$(PATH=/usr/bin:/bin:$PATH command -v flock)" && exec "$@"';
    const serve = [process.execPath, focaPath, 'serve', '--socket', 'sock', '--state-dir', 'state'];

    const daemon = launch('unshare', [...OTHER_NETWORK, '--mount', 'sh', '-c', replaceFlock, 'sh', ...serve], { cwd });

    await listening(daemon);
    await until(() => /FOCA_WEAK_LOCK.*network namespace.*no locks/.test(daemon.seen.stderr));
  });

  test('a second console is refused the state folder', async () => {
    const cwd = scratch();
    const args = [consolePath, '-w', '127.0.0.1:1', '--port', String(await freePort()), '--state-dir', 'state'];
    const first = launch(process.execPath, args, { cwd });
    await until(() => first.seen.stderr.includes('listening'));

    expect(await firstWords(launchElsewhere(args, cwd))).toContain('another console is using this state folder');
  });

  test("a file's lock is seen, as a journal's must be, until it is given up", async () => {
    const file = join(scratch({ journal: '' }), 'journal');
    const script = `import('${root}src/shared/runtime/lock.ts').then(async ({ tryLock }) => console.log(!!await tryLock('${file}', 'test')))`;
    const isFree = async () => (await launchElsewhere(['--import', 'tsx', '-e', script], root).ended).stdout;
    const unlock = await tryLock(file, `test-${process.pid}`);

    const whileHeld = await isFree();
    unlock();

    expect([whileHeld, await isFree()]).toEqual(['false\n', 'true\n']);
  });
});

describe.runIf(canUnshare(AS_PROCESS_1))('as process 1', () => {
  const commands = {
    leave: { cmd: 'for n in 1 2 3; do (sleep 0.05 >/dev/null 2>&1 &); done; exit 3' },
    others: { cmd: ['sh', '-c', 'set -- /proc/[0-9]*; echo $(($# - 2))'] },
  };

  async function startAsProcess1(launcher, program = focaPath) {
    const cwd = scratch({ 'commands.yaml': JSON.stringify({ commands }) });
    const args = [...AS_PROCESS_1, process.execPath, program, 'serve', '--port', '0', '--launcher', launcher];
    const started = launch('unshare', args, { cwd });
    // unshare passes no signal on, and takes the daemon with it only when it is killed.
    onTestFinished(() => void started.child.kill('SIGKILL'));
    return { ...started, ...daemonAt(await listening(started)) };
  }

  test.each(['native', 'portable'])('the %s launcher leaves no zombies, and loses no exit code', async (launcher) => {
    const daemon = await startAsProcess1(launcher);

    const results = await Promise.all(Array.from({ length: 20 }, () => daemon.result('/leave')));

    expect(results.map(({ exit_code }) => exit_code)).toEqual(Array(20).fill(3));
    await until(async () => (await daemon.call('/others')).text === '0\n', 10_000);
  });

  test('SIGTERM stops the daemon with exit code 0', async () => {
    const { child, ended } = await startAsProcess1('auto');
    const pid = Number(readFileSync(`/proc/${child.pid}/task/${child.pid}/children`, 'utf8'));

    process.kill(pid, 'SIGTERM');

    expect((await ended).code).toBe(0);
  });

  test('without koffi the daemon serves, and says that it needs an init', async () => {
    const copy = scratch();
    cpSync(`${root}dist`, copy, { recursive: true });

    const daemon = await startAsProcess1('auto', join(copy, 'foca.cjs'));

    expect((await daemon.result('/leave')).exit_code).toBe(3);
    expect(daemon.seen.stderr).toMatch(/process 1.*zombies.*--init/);
  });
});

import { spawn } from 'node:child_process';
import { expect, onTestFinished, test, vi } from 'vitest';
import { chooseLauncher } from '../../../src/shared/process/choose-launcher.js';
import { createProcessTree } from '../../../src/shared/process/process-tree.js';
import { Supervisor } from '../../../src/shared/process/supervisor.js';
import { terminate } from '../../../src/shared/process/terminate.js';
import { isAlive, pidsIn } from '../../support/processes.js';
import { until } from '../../support/programs.js';
import { scratch } from '../../support/scratch.js';

test('a kill that is refused, as under sudo, still ends on time and says so', async () => {
  const cwd = scratch();
  const { launcher } = await chooseLauncher(process.env.FOCA_LAUNCHER);
  const argv = ['/bin/sh', '-c', 'echo a; echo $$ > pids; exec sleep 60'];
  const env = { PATH: process.env.PATH, FOCA_REQUEST_ID: `refused-${process.pid}` };
  const supervisor = new Supervisor(launcher, {
    argv,
    env,
    cwd,
    stdin: [],
    mergeStderr: false,
    timeoutMs: 60_000,
    maxOutput: 99,
  });
  const [pid] = await pidsIn(cwd);
  const kill = vi.spyOn(process, 'kill').mockImplementation(() => {
    throw Object.assign(new Error('kill EPERM'), { code: 'EPERM' });
  });
  const gone = vi.fn();
  supervisor.whenGone(gone);
  supervisor.cancel();
  const result = await supervisor.result.finally(() => kill.mockRestore());
  expect(result.fault).toMatch(/may still be running.*EPERM/);
  expect(result.stdout.bytes.toString()).toBe('a\n');
  expect(gone).not.toHaveBeenCalled();
  process.kill(pid, 'SIGKILL');
  await until(() => gone.mock.calls.length === 1);
});

test.each([
  ['with ps', process.env.PATH],
  ['without ps', '/nonexistent'],
])('where there is no /proc, the group is ended %s', async (_, path) => {
  const cwd = scratch();
  const script = 'sleep 60 & echo $! >> pids; echo $$ >> pids; wait';
  const child = spawn('/bin/sh', ['-c', script], { cwd, detached: true, stdio: 'ignore' });
  const pids = await pidsIn(cwd, 2);
  vi.stubEnv('PATH', path);
  onTestFinished(() => vi.unstubAllEnvs());
  await terminate(child.pid, 'NO=mark', false);
  vi.unstubAllEnvs();

  expect(pids.filter(isAlive)).toEqual([]);
});

test.runIf(process.platform === 'linux')('a zombie that nobody reaps does not count as running', async () => {
  const cwd = scratch();
  const script = `setsid sh -c 'echo $$ >> pids; exec sleep 60' & exec sleep 60`;
  const parent = spawn('/bin/sh', ['-c', script], { cwd, stdio: 'ignore' });
  onTestFinished(() => void parent.kill('SIGKILL'));
  const [leader] = await pidsIn(cwd);
  const tree = createProcessTree(leader, 'NO=mark');

  await tree.signal('SIGKILL');
  await until(() => !isAlive(leader));

  expect([tree.alive(), tree.alive()]).toEqual([false, false]);
});

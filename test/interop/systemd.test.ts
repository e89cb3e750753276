import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { request } from '../support/daemon.js';
import { freePort } from '../support/ports.js';
import { focaPath, launch, root, run, until } from '../support/programs.js';
import { scratch } from '../support/scratch.js';

const read = (path) => readFileSync(root + path, 'utf8');

test.each([[], ['sudo.conf', 'write.conf']].map((each) => [each]))(
  'systemd-analyze finds no fault in the units with the drop-ins %j',
  async (dropIns) => {
    const files = [
      ...['foca.service', 'foca.socket'].map((name) => [name, read(`systemd/${name}`)]),
      ...dropIns.map((name) => [`foca.service.d/${name}`, read(`examples/systemd/${name}`)]),
    ];
    const dir = scratch(Object.fromEntries(files));
    expect(await run('systemd-analyze', ['verify', join(dir, 'foca.service'), join(dir, 'foca.socket')])).toMatchObject(
      { code: 0, stdout: '', stderr: '' },
    );
  },
);

test('the unit rates 3.0 or better', async () => {
  const { stdout } = await run('systemd-analyze', ['security', '--offline=true', `${root}systemd/foca.service`]);
  expect(Number(stdout.match(/Overall exposure level for foca.service: ([\d.]+)/)[1])).toBeLessThanOrEqual(3);
});

test('socket activation starts the daemon on each socket, and commands inherit none of them', async () => {
  const cwd = scratch({
    'commands.yaml': 'commands: {who: {cmd: echo $FOCA_CALLER}, fds: {cmd: ls -l /proc/self/fd}}',
  });
  const [address, socketPath] = [`127.0.0.1:${await freePort()}`, join(cwd, 's')];
  const { seen, child, ended } = launch(
    'systemd-socket-activate',
    ['-l', address, '-l', socketPath, process.execPath, focaPath],
    { cwd },
  );
  await until(() => seen.stderr.match(/Listening on/g)?.length === 2);
  expect((await request(`http://${address}/who`)).text).toBe('127.0.0.1\n');
  expect((await request('http://localhost/who', { socketPath })).text).toBe('unix\n');
  expect((await request(`http://${address}/fds`)).text).not.toMatch(/ [34] -> socket/);
  child.kill('SIGTERM');
  expect((await ended).code).toBe(0);
});

import { EventEmitter, once } from 'node:events';
import { chmodSync, cpSync, existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { fakeHost, wireResult } from '../support/fleet.js';
import { launch, multiPath, root, run, until } from '../support/programs.js';
import { scratch } from '../support/scratch.js';

const PRLIMIT = '/usr/bin/prlimit';
/** The limit on processes does not bind root. No other process has this user, so none counts against it. */
const UNUSED_USER = ['setpriv', '--reuid=61234', '--regid=61234', '--clear-groups'];

/** Hosts that start their answer at once, and end it when `released` resolves. */
async function slowFleet(count, released) {
  const answer = async (request, response) => {
    const streamed = request.headers.accept.includes('ndjson');
    response.setHeader('content-type', request.headers.accept);
    if (streamed) response.write('{"stream":"stdout","data":"hi\\n"}\n');
    await released;
    response.end(`${wireResult('x', { stdout: 'hi\n' })}\n`);
  };
  const fleet = await Promise.all(Array.from({ length: count }, () => fakeHost(answer)));
  const asked = () => fleet.filter(({ sockets }) => sockets.size > 0).length;
  return { hosts: fleet.map(({ host }) => host).join(','), asked };
}

describe.runIf(existsSync(PRLIMIT))('under a limit of 128 open files', () => {
  async function ask150(...flags) {
    const cwd = scratch();
    const gate = new EventEmitter();
    const fleet = await slowFleet(150, once(gate, 'open'));
    const args = ['--nofile=128', process.execPath, multiPath, '-w', fleet.hosts, ...flags, 'x'];
    const { ended } = launch(PRLIMIT, args, { cwd });
    await until(() => fleet.asked() >= 60);
    gate.emit('open');
    return { ...(await ended), cwd };
  }

  test.each(['--fanout', '--window'])('%s 150 asks every host, fewer at once, and says so', async (flag) => {
    const { code, stdout, stderr } = await ask150(flag, '150');

    expect([code, stdout.match(/: hi$/gm).length]).toEqual([0, 150]);
    expect(stderr).toMatch(/^foca-multi: warning: the limit on open files allows about \d+ hosts at once.*\n$/);
  });

  test('--outdir gets the files of every host', async () => {
    const { code, cwd } = await ask150('-f', '150', '--outdir', 'out');

    const outputs = readdirSync(join(cwd, 'out')).filter((name) => name.endsWith('.stdout'));
    expect(code).toBe(0);
    expect(outputs.map((name) => readFileSync(join(cwd, 'out', name), 'utf8'))).toEqual(Array(150).fill('hi\n'));
  });
});

test.runIf(process.platform === 'linux')('one name is looked up without a pool of 128 threads', async () => {
  const { server, sockets } = await fakeHost(() => {});
  const { child } = launch(process.execPath, [multiPath, '-w', `localhost:${server.address().port}`, 'x']);

  await until(() => sockets.size > 0);

  expect(readdirSync(`/proc/${child.pid}/task`).length).toBeLessThan(20);
});

describe.runIf(existsSync(PRLIMIT) && process.getuid() === 0)('under a limit of 100 processes', () => {
  async function ask(hosts) {
    const { server } = await fakeHost((_, response) => response.end(wireResult('x', { stdout: 'hi\n' })));
    const cwd = scratch({ 'inventory.yaml': 'sources: { say: { cmd: echo } }' });
    // The checkout and its Node may be in a folder that only root can enter.
    cpSync(`${root}dist`, join(cwd, 'dist'), { recursive: true });
    cpSync(process.execPath, join(cwd, 'node'));
    chmodSync(cwd, 0o755);
    const flags = ['-i', 'inventory.yaml', '--port', String(server.address().port), '-N', '-w', hosts];
    return run(PRLIMIT, ['--nproc=100', ...UNUSED_USER, './node', 'dist/foca-multi.cjs', ...flags, 'x'], { cwd });
  }

  test.each(['localhost', '@say:localhost'])('-w %s is asked', async (hosts) => {
    expect(await ask(hosts)).toMatchObject({ code: 0, stdout: 'hi\n' });
  });
});

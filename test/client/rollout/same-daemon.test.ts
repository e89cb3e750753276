import { request as httpRequest } from 'node:http';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Rollout } from '../../../src/index.js';
import { startDaemon } from '../../support/daemon.js';
import { fakeHost, relayTo } from '../../support/fleet.js';
import { startMachine } from '../../support/machines.js';
import { linesOf } from '../../support/processes.js';
import { focaMulti } from '../../support/programs.js';
import { scratch } from '../../support/scratch.js';

const NOTING = { commands: { x: { cmd: 'echo run >> runs' } } };
const runRollout = async (hosts, options, callbacks) => (await Rollout.prepare(hosts, 'x', options)).run(callbacks);

test.each(['1', '2'])('a daemon with two names runs once at a window of %s, and both are named', async (window) => {
  const { port, dir } = await startDaemon(NOTING);
  const names = [`localhost:${port}`, `127.0.0.1:${port}`];

  const { code, stderr } = await focaMulti(['-w', names.join(), '--window', window, 'x']);

  const line = stderr.split('\n').find((each) => each.includes('the same daemon'));
  expect([code, linesOf(dir, 'runs')]).toEqual([1, ['run']]);
  for (const name of names) expect(line).toContain(name);
});

test('a resume still refuses the second name, and goes on once that is left out', async () => {
  const { host, port, dir } = await startDaemon(NOTING);
  const { host: alias } = await relayTo(port);
  const journal = join(scratch(), 'j');
  await runRollout([host, alias], { window: 1, journal });

  const again = await (await Rollout.resume(journal, { retry: ['failed'] })).run();
  const without = await (await Rollout.resume(journal, { exclude: alias })).run();

  expect(again.results[1]).toMatchObject({ ok: false, message: expect.stringContaining(`same daemon as ${host}`) });
  expect([without.ok, linesOf(dir, 'runs')]).toEqual([true, ['run']]);
});

test('a resume that leaves the first name out does not run the daemon again under the second', async () => {
  const { host, port, dir } = await startDaemon(NOTING);
  const { host: alias } = await relayTo(port);
  const journal = join(scratch(), 'j');
  await runRollout([host, alias], { window: 1, journal });

  const { ok } = await (await Rollout.resume(journal, { exclude: host, retry: ['failed'] })).run();

  expect([ok, linesOf(dir, 'runs')]).toEqual([false, ['run']]);
});

test.each([true, false])('a restarted daemon is known under its second name (state folder: %s)', async (hasState) => {
  const x = { cmd: 'echo run >> runs; kill $PPID', restarts: 'daemon' };
  const machine = await startMachine({ commands: { x } }, hasState ? {} : { args: [] });
  const { host: alias } = await relayTo(Number(machine.host.split(':')[1]));

  const { results } = await runRollout([machine.host, alias], { window: 1 });

  expect(results).toMatchObject([{ ok: true }, { ok: false, message: expect.stringContaining('same daemon') }]);
  expect(machine.runs()).toEqual(['run']);
});

/**
 * A daemon that seems to have the run store of every other clone, as on machines that have one image, name and
 * machine id. A proxy changes the store's id in its marks.
 */
async function startClone({ hidesStatus = false } = {}) {
  const { port, dir } = await startDaemon(NOTING);
  let storeId = '';
  const proxy = await fakeHost((request, response) => {
    const { url: path, method, headers } = request;
    if (hidesStatus && path === '/status') return response.writeHead(404).end();
    if (headers['idempotency-key']) headers['idempotency-key'] = headers['idempotency-key'].replace('image', storeId);
    const passBack = (reply) => {
      const mark = reply.headers['x-foca-run-mark'];
      storeId = mark?.split('.')[0] ?? storeId;
      if (mark) reply.headers['x-foca-run-mark'] = mark.replace(storeId, 'image');
      reply.pipe(response.writeHead(reply.statusCode, reply.headers));
    };
    request.pipe(httpRequest({ host: '127.0.0.1', port, path, method, headers, agent: false }, passBack));
  });
  return { host: proxy.host, port: proxy.server.address().port, dir };
}

test.each([1, 4])('clones are rolled at a window of %d, and a second name among them is found', async (window) => {
  const clones = await Promise.all([startClone(), startClone(), startClone()]);
  const hosts = [...clones, await relayTo(clones[1].port)].map(({ host }) => host);

  const { results } = await runRollout(hosts, { window });

  expect(results.filter(({ ok }) => !ok)).toMatchObject([{ message: expect.stringContaining('same daemon') }]);
  expect(clones.map(({ dir }) => linesOf(dir, 'runs').length)).toEqual([1, 1, 1]);
});

test.each([0, 1])('two hosts that may be one are rolled with a warning if host %d hides its status', async (hiding) => {
  const [first, second] = await Promise.all([0, 1].map((index) => startClone({ hidesStatus: index === hiding })));
  const warnings = [];

  const { ok } = await runRollout([first.host, second.host], { window: 1, onWarning: (each) => warnings.push(each) });

  expect(ok).toBe(true);
  expect(warnings).toMatchObject([{ code: 'same_daemon_unknown', message: expect.stringContaining(first.host) }]);
});

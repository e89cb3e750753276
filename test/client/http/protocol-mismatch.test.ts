import { expect, test } from 'vitest';
import { FocaClient, Rollout } from '../../../src/index.js';
import { startDaemon } from '../../support/daemon.js';
import { fakeHost, wireResult } from '../../support/fleet.js';
import { authority } from '../../support/identity.js';

const commands = { x: { cmd: 'true' } };
const tlsHost = async () => startDaemon({ commands }, { args: (await authority()).serverArgs });

/** Perl Foca answers GET, and drops the connection at any other method. */
const perlHost = () =>
  fakeHost(({ method, socket }, response) => {
    if (method === 'GET') response.writeHead(404, { 'X-Foca-ResponseTime': '0.1' }).end('Unknown command');
    else socket.destroy();
  });

const HOSTS = [
  ['--tls', tlsHost],
  ['--legacy', perlHost],
];

test.each(HOSTS)('a run without %s names the flag', async (flag, start) => {
  const [result] = await new FocaClient().run((await start()).host, 'x');

  expect(result.message).toContain(flag);
});

test.each(
  HOSTS.flatMap((row) => [
    [...row, {}],
    [...row, { after: 'x' }],
  ]),
)('a rollout without %s knows that nothing ran (%#)', async (flag, start, options) => {
  const rollout = await Rollout.prepare((await start()).host, 'x', { ...options, timeout: 5 });

  const { results } = await rollout.run();

  expect(results).toMatchObject([{ outcome: 'unreachable', message: expect.stringContaining(flag) }]);
});

test('a host that drops the command and speaks plain HTTP is still asked what became of it', async () => {
  const { host } = await fakeHost(({ method, socket }, response) => {
    if (method === 'GET') response.end(wireResult('x'));
    else socket.destroy();
  });

  expect((await (await Rollout.prepare(host, 'x')).run()).ok).toBe(true);
});

test('TLS to a plain host names the flag', async () => {
  const [result] = await new FocaClient({ tls: true }).run((await startDaemon({ commands })).host, 'x');

  expect(result.message).toBe(
    'it does not speak TLS; leave out the --tls options, or add --no-tls if the inventory asks for TLS',
  );
});

test('a legacy rollout warns that it cannot trust a check', async () => {
  const warnings = [];

  await Rollout.prepare('web1', 'x', { legacy: true, check: 'up', onWarning: (each) => warnings.push(each) });

  expect(warnings).toEqual([{ code: 'legacy_rollout', message: expect.stringMatching(/check.*missing steps/) }]);
});

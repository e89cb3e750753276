// The inventory's `client`.
import { copyFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startDaemon } from '../../support/daemon.js';
import { deadHost } from '../../support/fleet.js';
import { authority, sha256 } from '../../support/identity.js';
import { focaMulti } from '../../support/programs.js';
import { scratch, writeFiles } from '../../support/scratch.js';

const WHO = { who: { cmd: 'echo "$FOCA_CALLER"' }, gate: { cmd: 'test -e go && echo "$FOCA_CALLER"' } };
const ACCESS = {
  bot: { token_sha256: sha256('bot-token'), commands: '*' },
  person: { token_sha256: sha256('own-token'), commands: '*' },
};

/** The path of an inventory, with `files` beside it. */
const inventoryOf = (client, files) => join(scratch({ 'i.yaml': JSON.stringify({ client }), ...files }), 'i.yaml');

/** A daemon that knows the certificate `deploy`, and an inventory that names it by relative paths. */
async function mutualTls() {
  const ca = await authority();
  await ca.client('deploy');
  const daemon = await startDaemon(
    { commands: WHO, access: { d: { cert: 'deploy', commands: '*' } } },
    { args: ca.serverArgs },
  );
  const client = { tls_ca: 'ca.crt', tls_cert: 'deploy.crt', tls_key: 'deploy.key' };
  writeFiles(ca.path('.'), { 'i.yaml': JSON.stringify({ client }) });
  return { ca, daemon, inventory: ca.path('i.yaml') };
}

test('the port is for hosts written without one', async () => {
  const { port } = await startDaemon({ commands: WHO });

  expect(await focaMulti(['-i', inventoryOf({ port }), '-w', '127.0.0.1', 'who'])).toMatchObject({ code: 0 });
});

test('--port wins', async () => {
  const { port } = await startDaemon({ commands: WHO });
  const inventory = inventoryOf({ port: (await deadHost()).split(':')[1] });

  expect(await focaMulti(['-i', inventory, '--port', port, '-w', '127.0.0.1', 'who'])).toMatchObject({ code: 0 });
});

test.each([
  ['nothing', [], {}, 'bot\n'],
  ['FOCA_TOKEN', [], { FOCA_TOKEN: 'own-token' }, 'person\n'],
  ['--token-file', ['--token-file', 'own'], {}, 'person\n'],
])('the token file beside the inventory gives way to %s', async (_, args, env, caller) => {
  const { host } = await startDaemon({ commands: WHO, access: ACCESS });
  const inventory = inventoryOf({ token_file: 'bot.token' }, { 'bot.token': 'bot-token\n' });
  const cwd = scratch({ own: 'own-token' });

  expect(await focaMulti(['-N', '-i', inventory, '-w', host, ...args, 'who'], { cwd, env })).toMatchObject({
    stdout: caller,
  });
});

test.each([
  ['a run', ['who'], 'deploy'],
  ['a rollout', ['--check', 'who', 'who'], 'deploy'],
  ['--commands', ['--commands'], 'who'],
  ['--status', ['--status'], 'days'],
])('%s speaks mutual TLS with no flag', async (_, args, expected) => {
  const { daemon, inventory } = await mutualTls();

  const answer = await focaMulti(['-w', daemon.host, ...args], { env: { FOCA_INVENTORY: inventory } });

  expect(answer).toMatchObject({ code: 0, stdout: expect.stringContaining(expected) });
});

test('~/ is the home folder of whoever runs the client', async () => {
  const { ca, daemon } = await mutualTls();
  const HOME = scratch();
  for (const name of ['deploy.crt', 'deploy.key']) copyFileSync(ca.path(name), join(HOME, name));
  const inventory = inventoryOf({ tls_ca: ca.path('ca.crt'), tls_cert: '~/deploy.crt', tls_key: '~/deploy.key' });

  expect(await focaMulti(['-N', '-i', inventory, '-w', daemon.host, 'who'], { env: { HOME } })).toMatchObject({
    stdout: 'deploy\n',
  });
});

test('--no-tls sets the TLS keys aside', async () => {
  const { inventory } = await mutualTls();
  const { host } = await startDaemon({ commands: WHO });

  expect(await focaMulti(['-i', inventory, '-w', host, '--no-tls', 'who'])).toMatchObject({ code: 0 });
});

test('--no-tls does not send in clear a token that the inventory sends with TLS', async () => {
  const { host } = await startDaemon({ commands: WHO, access: ACCESS });
  const inventory = inventoryOf({ tls: true, token_file: 'bot.token' }, { 'bot.token': 'bot-token' });

  const { stderr } = await focaMulti(['-i', inventory, '-w', host, '--no-tls', 'who']);

  expect(stderr).toContain('unauthorized');
});

test('a resume with no flag has the certificate of the inventory that the rollout began with', async () => {
  const { daemon, inventory } = await mutualTls();
  const cwd = scratch();
  await focaMulti(['-i', inventory, '-w', daemon.host, '--journal', 'j', 'gate'], { cwd });
  writeFiles(daemon.dir, { go: '' });

  const resumed = await focaMulti(['-N', '--resume', 'j', '--retry', 'failed'], { cwd });

  expect(resumed).toMatchObject({ code: 0, stdout: 'deploy\n' });
});

test("a resume does not take the inventory's certificate in place of one that a flag gave", async () => {
  const { ca, daemon, inventory } = await mutualTls();
  await ca.client('other');
  const cwd = scratch();
  const own = ['--tls-cert', ca.path('other.crt'), '--tls-key', ca.path('other.key')];
  await focaMulti(['-i', inventory, '-w', daemon.host, ...own, '--journal', 'j', 'gate'], { cwd });

  const refusal = await focaMulti(['--resume', 'j'], { cwd });

  expect(refusal).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('used a client certificate; give it again'),
  });
});

test('a resume finds the authority beside an inventory that has moved', async () => {
  const { ca, daemon, inventory } = await mutualTls();
  const cwd = scratch();
  await focaMulti(['-i', inventory, '-w', daemon.host, '--journal', 'j', 'gate'], { cwd });
  writeFiles(daemon.dir, { go: '' });
  renameSync(ca.path('.'), join(cwd, 'moved'));

  expect(await focaMulti(['--resume', 'j', '-i', 'moved/i.yaml', '--retry', 'failed'], { cwd })).toMatchObject({
    code: 0,
  });
});

test('--no-tls does not go with --resume', async () => {
  expect(await focaMulti(['--resume', 'j', '--no-tls'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('--no-tls'),
  });
});

test('a rollout with --no-tls resumes without TLS', async () => {
  const { inventory } = await mutualTls();
  const { host, dir: cwd } = await startDaemon({ commands: WHO });
  await focaMulti(['-i', inventory, '-w', host, '--no-tls', '--journal', 'j', 'gate'], { cwd });
  writeFiles(cwd, { go: '' });

  expect(await focaMulti(['--resume', 'j', '--retry', 'failed'], { cwd })).toMatchObject({ code: 0 });
});

test('--list needs none of the files', async () => {
  const inventory = inventoryOf({ tls_ca: 'absent.crt', token_file: 'absent' });

  expect(await focaMulti(['-i', inventory, '-w', 'web1', '--list'])).toMatchObject({ code: 0, stdout: 'web1\n' });
});

test.each([
  [{ port: 70000 }, /i\.yaml:1:\d+: .*port from 1 to 65535/],
  [{ tls_cert: 'a.crt' }, /"tls_cert" needs "tls_key"/],
  [{ tls: false, tls_ca: 'ca.crt' }, /"tls" is off/],
  [{ tlsca: 'ca.crt' }, /tls_ca/],
  [{ token_file: 'absent' }, /absent/],
  [{ tls_ca: 'absent.crt' }, /absent\.crt/],
])('%j is refused before anything is sent', async (client, message) => {
  const refusal = await focaMulti(['-i', inventoryOf(client), '-w', await deadHost(), 'who']);

  expect(refusal).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
});

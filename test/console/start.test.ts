import { readdirSync, readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { Ajv } from 'ajv';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { matchesWildcard } from '../../src/shared/text/wildcard.js';
import { apiOf, startConsole, startHosts, TEAM, usersFile } from '../support/console.js';
import { request } from '../support/daemon.js';
import { authority } from '../support/identity.js';
import { consolePath, foca, launch, root, run, until } from '../support/programs.js';
import { scratch } from '../support/scratch.js';

const HASH = 'a'.repeat(64);

const check = (users, ...args) =>
  run(process.execPath, [consolePath, '--check', '-w', 'web[1-2]', '--users', 'users.yaml', ...args], {
    cwd: scratch({ 'users.yaml': users }),
  });

test('without users it prints a link with a token that is new at each start', async () => {
  const [daemon] = await startHosts(1);
  const sites = [
    await startConsole(scratch(), ['-w', daemon.host]),
    await startConsole(scratch(), ['-w', daemon.host]),
  ];
  const tokens = await Promise.all(sites.map(({ seen }) => until(() => /#token=(\S+)\n/.exec(seen.stdout)?.[1])));

  expect((await apiOf(sites[0].url, tokens[0]).run({ hosts: '*', command: 'look' })).state).toBe('succeeded');
  expect((await apiOf(sites[0].url, tokens[1]).call('/jobs')).status).toBe(401);
});

test('beyond loopback it needs users, and warns without TLS', async () => {
  const alone = await run(process.execPath, [consolePath, '--check', '-w', 'web1', '--listen', '0.0.0.0:0']);
  const withUsers = await check(usersFile(TEAM).replace('@web', 'web1'), '--listen', '0.0.0.0:0');

  expect([alone.code, alone.stderr]).toEqual([1, expect.stringContaining('needs --users')]);
  expect([withUsers.code, withUsers.stderr]).toEqual([0, expect.stringContaining('in the clear')]);
});

test('"foca token --console" prints a users file that admits its token and fits the schema', async () => {
  const dir = scratch();
  const { stdout } = await foca(['token', '--console', 'ann', '--out', 'token'], { cwd: dir });
  const site = await startConsole(scratch({ 'users.yaml': stdout }), ['-w', '127.0.0.1:1', '--users', 'users.yaml']);
  const schema = JSON.parse(readFileSync(`${root}schemas/users.schema.json`, 'utf8'));

  expect(await apiOf(site.url, readFileSync(`${dir}/token`, 'utf8').trim()).get('/session')).toMatchObject({
    user: 'ann',
  });
  expect(new Ajv({ strict: false }).validate(schema, parse(stdout))).toBe(true);
});

test.each([
  ['users: {}', 'there is no user'],
  ['users: { ann: { commands: x } }', '"token_sha256" in users.ann is missing'],
  [`users: { ann: { token_sha256: ${HASH} } }`, 'needs "commands" or "approves"'],
  [`users: { ann: { token_sha256: foca_pasted, commands: x } }`, 'expected the 64 hexadecimal digits'],
  [`users: { "a b": { token_sha256: ${HASH}, commands: x } }`, 'cannot name a user'],
  [`users: { ann: { token_sha256: ${HASH}, commands: x, host: web1 } }`, 'did you mean "hosts"'],
  [`users: { ann: { token_sha256: ${HASH}, commands: x, hosts: } }`, 'not nothing'],
  [`users: { ann: { token_sha256: ${HASH}, commands: x, hosts: [] } }`, '"hosts" is empty'],
  [`users: { ann: { token_sha256: ${HASH}, commands: x, hosts: 'web[1' } }`, 'never closed'],
  [`users: { ann: { token_sha256: ${HASH}, commands: x } }\nneeds_approval: reboot, halt`, 'can match no command'],
  [`users: { ann: { token_sha256: ${HASH}, commands: x } }\nneeds_approval: [“reboot”]`, 'can match no command'],
  [`users: { ann: { token_sha256: ${HASH}, commands: x } }\nneeds_approval:`, 'not nothing'],
  [
    `users: { ann: &a { token_sha256: ${HASH}, commands: x }, bob: { token_sha256: ${HASH.toUpperCase()}, approves: x } }`,
    'same token',
  ],
])('the users file %s is refused with its place', async (users, message) => {
  const { code, stderr } = await check(users);

  expect([code, stderr]).toEqual([1, expect.stringMatching(/^foca-console: users.yaml:\d+:\d+: /)]);
  expect(stderr).toContain(message);
  expect(stderr).not.toContain('foca_pasted');
});

test.each([
  ['is missing', {}, 'policy.yaml: cannot read'],
  ['has an unknown key', { 'policy.yaml': 'constraints: {}' }, 'did you mean "constraint"'],
  ['is for hosts that a discovery will find', { 'policy.yaml': "sequence: ['db*', 'web*']" }, undefined],
])('--check reads a policy that %s, though it asks no broker', async (_, files, fault) => {
  const { path, client } = await authority();
  await client('console');
  const tls = ['--tls-ca', path('ca.crt'), '--tls-cert', path('console.crt'), '--tls-key', path('console.key')];
  const flags = ['--check', '--discover', '--broker', 'tls://127.0.0.1:1', ...tls, '--policy', 'policy.yaml'];

  const { code, stderr } = await run(process.execPath, [consolePath, ...flags], { cwd: scratch(files) });

  expect([code, stderr]).toEqual(fault ? [1, expect.stringContaining(fault)] : [0, '']);
});

test("--check warns of an exclusion in a user's hosts that matches no host", async () => {
  const { code, stderr } = await check(usersFile({ users: { ann: { commands: '*', hosts: '*!vault' } } }));

  expect([code, stderr]).toEqual([0, expect.stringMatching(/warning: users.yaml:1:\d+: .*"vault"/)]);
});

test("each command that the manual's users file gates is a recipe", () => {
  const manual = readFileSync(`${root}docs/console.md`, 'utf8');
  const { needs_approval: gated } = parse(/```yaml\n(.*?)```/s.exec(manual)[1]);
  const recipes = readdirSync(`${root}examples/recipes`).filter((name) => name.endsWith('.yaml'));
  const names = recipes.flatMap((name) =>
    Object.keys(parse(readFileSync(`${root}examples/recipes/${name}`, 'utf8')).commands),
  );

  expect(gated.filter((pattern) => !names.some((name) => matchesWildcard(pattern, name)))).toEqual([]);
});

test("the page's script is at most 60 kB gzipped", () => {
  expect(gzipSync(readFileSync(`${root}dist/console/app.js`)).length).toBeLessThanOrEqual(60_000);
});

test('the demo serves a dozen hosts, and an interrupt in mid-job leaves nothing behind', {
  timeout: 90_000,
}, async () => {
  const temporary = scratch();
  const demo = launch(process.execPath, [`${root}scripts/demo/index.js`], {
    env: { TMPDIR: temporary },
    detached: true,
  });
  const [, url, token] = await until(() => /(http\S+)\/#token=(\S+)\n/.exec(demo.seen.stdout), 60_000);
  const api = apiOf(url, token);
  const { counts } = await api.run({ hosts: '@*', command: 'uptime' });
  const id = await api.file({ hosts: '@*', command: 'deploy', params: { version: '1.0.0' } });
  await api.jobWhen(id, (job) => job.counts.running > 0);

  demo.child.kill('SIGINT');

  expect([counts.ok, (await demo.ended).code, readdirSync(temporary)]).toEqual([12, 0, []]);
  await expect(request(url)).rejects.toThrow('ECONNREFUSED');
  expect(() => process.kill(-demo.child.pid, 0)).toThrow('ESRCH');
});

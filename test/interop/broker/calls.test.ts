import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { FocaClient } from '../../../src/index.js';
import { startSite } from '../../support/broker/site.js';
import { jsonLines } from '../../support/fleet.js';
import { GATED, isAlive, linesOf, pidsIn } from '../../support/processes.js';
import { focaMulti, root, run, until } from '../../support/programs.js';
import { scratch, writeFiles } from '../../support/scratch.js';

const hi = { cmd: 'echo hi' };

describe('through the broker', () => {
  test('a command gets its arguments and parameters', async () => {
    const site = await startSite({ hosts: ['web1.example.com'] });
    const say = { cmd: ['echo', '{%word%}', '{%foca_args%}'], params: { word: { choices: ['one'] } } };
    await site.startHost('web1.example.com', { say });

    const ended = await site.multi(['-w', 'Web1.example.com.', '-p', 'word=one', 'say', 'two']);

    expect(ended).toMatchObject({ code: 0, stdout: 'Web1.example.com.: one two\n', stderr: '' });
  });

  test('an upload of many windows comes back whole in --outdir', async () => {
    const site = await startSite();
    await site.startHost('web1', { copy: { cmd: 'cat', stdin: '32M', max_output: '32M' } });
    const upload = randomBytes(20_000_000);
    const cwd = scratch({ upload });

    const { code } = await site.multi(['-w', 'web1', '--stdin', 'upload', '--outdir', 'out', 'copy'], { cwd });

    expect(code).toBe(0);
    expect(readFileSync(join(cwd, 'out/web1.stdout')).equals(upload)).toBe(true);
  });

  test('an upload that is too large gets its refusal', async () => {
    const site = await startSite();
    await site.startHost('web1', { copy: { cmd: 'cat', stdin: '1K' } });

    const [result] = await new FocaClient(site.clientOptions).run('web1', 'copy', { stdin: Buffer.alloc(5_000_000) });

    expect(result.outcome).toBe('too_large');
  });

  test('--stream shows output before the command ends', async () => {
    const site = await startSite();
    const web1 = await site.startHost('web1', { x: { cmd: `echo first; ${GATED}` } });
    const { seen, ended } = site.launchMulti(['-w', 'web1', '--stream', 'x']);

    await until(() => seen.stdout === 'web1: first\n');
    writeFiles(web1.dir, { go: '' });

    expect(await ended).toMatchObject({ code: 0, stdout: 'web1: first\nweb1: done\n' });
  });

  test('a silent command and a stalled reader both outlast the limit on silence', async () => {
    const site = await startSite();
    const flood = { cmd: 'head -c 20000000 /dev/zero; echo written >> runs' };
    const web1 = await site.startHost('web1', { quiet: { cmd: 'sleep 11; echo awake' }, flood });
    const quiet = site.ask('web1', 'quiet');
    const { child, ended } = site.launchMulti(['-w', 'web1', '--stream', '-N', 'flood']);
    child.stdout.pause();

    expect(await quiet).toMatchObject({ outcome: 'ok', stdout: 'awake\n' });
    expect(linesOf(web1.dir, 'runs')).toEqual([]);
    child.stdout.resume();

    const { code, stdout } = await ended;
    expect([code, stdout.length]).toEqual([0, 20_000_000]);
  });

  test.each(['SIGINT', 'SIGKILL'])('a stream ends on the host when its caller gets %s', async (signal) => {
    const site = await startSite();
    const web1 = await site.startHost('web1', { x: { cmd: GATED, stream: true } });
    const { child } = site.launchMulti(['-w', 'web1', '--stream', 'x']);
    const [pid] = await pidsIn(web1.dir);

    child.kill(signal);

    await until(() => !isAlive(pid));
    await until(async () => (await web1.status()).active_connections === 1);
  });

  test('a daemon that is told to stop still answers the call under way', async () => {
    const site = await startSite();
    const web1 = await site.startHost('web1', { x: { cmd: GATED }, hi });
    const underWay = site.ask('web1', 'x');
    await pidsIn(web1.dir);

    web1.child.kill('SIGTERM');
    await until(() => web1.seen.stderr.includes('stopping'));
    const later = await site.ask('web1', 'hi');
    writeFiles(web1.dir, { go: '' });

    expect(later).toMatchObject({ outcome: 'unreachable', message: 'the daemon is stopping' });
    expect(await underWay).toMatchObject({ outcome: 'ok', stdout: 'done\n' });
    expect((await web1.ended).code).toBe(0);
  });

  test('a successor takes the new calls, while the daemon that is stopping finishes its own', async () => {
    const site = await startSite();
    const old = await site.startHost('web1', { x: { cmd: 'echo $$ > pids; sleep 6; echo done' } });
    const underWay = site.ask('web1', 'x');
    await pidsIn(old.dir);
    old.child.kill('SIGTERM');

    await site.startHost('web1', { hi });

    expect(await site.ask('web1', 'hi')).toMatchObject({ outcome: 'ok' });
    expect(await underWay).toMatchObject({ outcome: 'ok', stdout: 'done\n' });
  });

  test('a host that dies in a command is unconfirmed', async () => {
    const site = await startSite();
    const web1 = await site.startHost('web1', { x: { cmd: GATED } });
    const underWay = site.ask('web1', 'x');
    await pidsIn(web1.dir);

    web1.child.kill('SIGKILL');

    expect(await underWay).toMatchObject({ outcome: 'unconfirmed', message: 'it has left the broker' });
    writeFiles(web1.dir, { go: '' });
  });

  test('a host that is not connected is unreachable', async () => {
    const site = await startSite();

    expect(await site.ask('web1', 'hi')).toMatchObject({
      outcome: 'unreachable',
      message: expect.stringMatching(/^no host is connected to the broker under this name/),
    });
  });

  test('two ports of one name do not both lead to its daemon', async () => {
    const site = await startSite();
    const web1 = await site.startHost('web1', { x: { cmd: 'echo run >> runs' } });

    const results = await new FocaClient(site.clientOptions).run('web1:6666,web1:7001', 'x');

    expect(results.map(({ outcome }) => outcome)).toEqual(['ok', 'unreachable']);
    expect(linesOf(web1.dir, 'runs')).toHaveLength(1);
  });

  test.each([
    ['192.0.2.7', '192.0.2.7'],
    ['2001:db8::7', '[2001:db8::7]'],
    ['Web_1.Example.com', 'web_1.example.com'],
  ])('a host may be named %s', async (name, host) => {
    const site = await startSite({ hosts: [name], callers: ['alice@example.com'] });
    await site.startHost(name, { hi });

    expect((await site.multi(['--discover', 'hi'])).stdout).toBe(`${host}: hi\n`);
  });

  test('--status and --commands work, and tell of the link', async () => {
    const site = await startSite();
    await site.startHost('web1', { hi });

    const [status] = jsonLines((await site.multi(['-w', 'web1', '--status', '--json'])).stdout);
    const commands = await site.multi(['-w', 'web1', '--commands']);

    expect(status).toMatchObject({ ok: true, broker: 'connected', broker_name: 'web1', broker_url: site.url });
    expect(commands.stdout).toContain('hi');
  });

  test('runs with one certificate do not get each other’s replies', async () => {
    const site = await startSite();
    await site.startHost('web1', { say: { cmd: 'echo {%foca_args%}' } });
    const words = Array.from({ length: 20 }, (_, index) => `word${index}`);

    const results = await Promise.all(
      words.map((word) => new FocaClient(site.clientOptions).run('web1', ['say', word])),
    );

    expect(results.map(([{ stdout }]) => stdout.trim())).toEqual(words);
  });

  test('more hosts at once than may shake hands at once are all asked', async () => {
    const site = await startSite();
    await site.startHost('web1', { hi });

    const results = await new FocaClient({ ...site.clientOptions, fanout: 1000 }).run('gone[1-600],web1', 'hi');

    expect(results.map(({ outcome }) => outcome)).toEqual([...Array(600).fill('unreachable'), 'ok']);
  });

  test('a program that uses the library on both sides ends by itself', async () => {
    const site = await startSite();
    const commands = JSON.stringify({ commands: { hi }, access: { deploy: { cert: 'deploy', commands: '*' } } });
    const program = `
      import { FocaClient, FocaServer } from ${JSON.stringify(`${root}dist/index.js`)};
      let connected;
      const log = (line) => line.includes('connected to the broker') && connected();
      const server = new FocaServer({ ...${JSON.stringify({ broker: [site.url], ...site.filesOf('web1') })}, port: 0, log });
      await Promise.all([new Promise((resolve) => { connected = resolve; }), server.start()]);
      const [{ output }] = await new FocaClient({ ...${JSON.stringify(site.clientOptions)}, discover: true }).run('*', 'hi');
      await server.stop();
      process.stdout.write(output);`;
    const cwd = scratch({ 'commands.yaml': commands, 'program.mjs': program });

    expect(await run(process.execPath, ['program.mjs'], { cwd })).toMatchObject({ code: 0, stdout: 'hi\n' });
  });
});

describe('the inventory’s client', () => {
  async function siteWithInventory() {
    const site = await startSite({ hosts: ['localhost'] });
    const daemon = await site.startHost('localhost', { hi }, { args: ['--audit-log', 'audit'] });
    const { tlsCa, tlsCert, tlsKey } = site.filesOf('deploy');
    const client = { broker: site.url, port: daemon.port, tls_ca: tlsCa, tls_cert: tlsCert, tls_key: tlsKey };
    const cwd = scratch({ 'inventory.yaml': JSON.stringify({ client }) });
    const addressWith = async (...args) => {
      await focaMulti(['-i', 'inventory.yaml', '-w', 'localhost', ...args, 'hi'], { cwd });
      return JSON.parse(linesOf(daemon.dir, 'audit')[0]).address;
    };
    return { site, addressWith };
  }

  test('names the broker', async () => {
    const { addressWith } = await siteWithInventory();

    expect(await addressWith()).toBe('broker');
  });

  test('gives the TLS files for --broker', async () => {
    const { site, addressWith } = await siteWithInventory();

    expect(await addressWith('--broker', site.url)).toBe('broker');
  });

  test('gives way to --no-broker', async () => {
    const { addressWith } = await siteWithInventory();

    expect(await addressWith('--no-broker')).toBe('127.0.0.1');
  });
});

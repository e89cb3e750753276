// What the library offers to a program that takes its requests from others.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { FocaClient, inputFaults, Rollout } from '../../src/index.js';
import { startHosts } from '../support/console.js';
import { startDaemon } from '../support/daemon.js';
import { GATED, isAlive, linesOf, pidsIn } from '../support/processes.js';
import { until } from '../support/programs.js';
import { scratch } from '../support/scratch.js';

describe('a scope', () => {
  const tag = {
    web: ['Web[1-3].example.com', 'web9'],
    db: ['db1:7000', 'db2:6666'],
    colo: { east: ['web1.example.com', 'db1'] },
  };
  const scope = () =>
    new FocaClient({ inventory: { tag, ignore: ['web3.example.com'] } }).scope({
      include: '@web,@db',
      exclude: 'web9',
    });

  test.each([
    ['@web', ['Web1.example.com', 'Web2.example.com']],
    ['WEB1.example.com.:6666,db2', ['Web1.example.com', 'db2:6666']],
    ['@colo.east', ['Web1.example.com', 'db1:7000']],
    ['*!web*', ['db1:7000', 'db2:6666']],
  ])('gives %s in its own spelling', async (expression, hosts) => {
    expect(await (await scope()).select(expression)).toEqual(hosts);
  });

  test.each([
    ['web9', 'not among the hosts'],
    ['web3.example.com', 'not among the hosts'],
    ['db1', 'not among the hosts'],
    ['web1.example.com:22', 'not among the hosts'],
    ['mail*', 'no host matches'],
    ['@web!web2', 'web2'],
    ['n[1-999999]', 'more than'],
    ['@cmdb:all', 'unknown source'],
  ])('refuses %s', async (expression, message) => {
    await expect((await scope()).select(expression)).rejects.toMatchObject({
      code: 'FOCA_INPUT',
      message: expect.stringContaining(message),
    });
  });

  test('filters out what lies outside it', async () => {
    const own = await scope();

    expect([await own.filter('db2,web9,mail*'), await own.filter('mail*')]).toEqual([['db2:6666'], []]);
  });

  test('leaves out a tag that cannot be worked out, with a warning', async () => {
    const warnings = [];
    const inventory = { tag: { web: ['web1'], down: ['@cmdb:x'] }, sources: { cmdb: { cmd: ['false'] } } };

    const own = await new FocaClient({ inventory, onWarning: ({ code }) => warnings.push(code) }).scope('@web');

    expect(warnings).toEqual(['tag_unavailable']);
    await expect(own.select('@web!@down')).rejects.toThrow('the source @cmdb:x exited with code 1');
    expect(own.tags.map(({ name }) => name)).toEqual(['web']);
  });

  test('leaves out a host that a tag lists without its port', async () => {
    expect(await (await scope()).select('@colo.east!db1:7000')).toEqual(['Web1.example.com']);
  });

  test('runs each source once, also for a rollout on its hosts, and none that an expression names', async () => {
    const dir = scratch();
    const cmd = ['sh', '-c', `echo $0 >> ${dir}/runs; echo db1 db2`];
    const own = await new FocaClient({ inventory: { tag: { db: '@cmdb:db' }, sources: { cmdb: { cmd } } } }).scope(
      '@*',
    );

    const rollout = await Rollout.prepare(await own.select('@db'), 'x', {
      scope: own,
      policy: { constraint: { $db: 1 } },
    });

    await expect(own.select('@cmdb:web')).rejects.toThrow('is not run from here');
    expect([rollout.plan().waves, linesOf(dir, 'runs')]).toEqual([[['db1'], ['db2']], ['db']]);
  });

  test.each([
    ['wildcards', '*n{1,2}[1-9000]*'],
    ['tags', Array(200).fill('@all').join()],
    ['exclusions of a tag with a wildcard', `*${'!@none'.repeat(200)}`],
    ["exclusions of a tag's bare name", `*!{${Array(200).fill('all')}}`],
  ])('bounds the work of many %s', async (_, expression) => {
    const inventory = { tag: { all: 'n[1-2000]', none: 'n*!n*' } };
    const own = await new FocaClient({ inventory }).scope('@all');

    await expect(own.filter(expression)).rejects.toThrow('too large to work out');
  });
});

test('inputFaults finds a fault exactly when the daemon refuses the input', async () => {
  const params = {
    word: { optional: true, max_length: 3 },
    dashed: { optional: true, allow_dash: true, pattern: '(?i)-?[a-z;]+' },
    count: { optional: true, type: 'integer', max: 5 },
    many: { optional: true, choices: ['a', '1'], multiple: 2 },
    flag: { type: 'boolean', default: false },
  };
  const cmd = ['true', ...Object.keys(params).map((name) => `{%${name}%}`)];
  const { host } = await startDaemon({ commands: { x: { cmd, params, args: { max: 1, pattern: '[a-z]+' } } } });
  const client = new FocaClient();
  const [command] = (await client.commands(host))[0].commands;
  const value = fc.constantFrom('a', '1', '-a', 'A;', 'abcd', '', '-1', '9', 'yes', true, 3);
  const sent = fc.dictionary(
    fc.constantFrom(...Object.keys(params), 'other'),
    fc.oneof(value, fc.array(value, { minLength: 1, maxLength: 3 })),
    { maxKeys: 1 },
  );
  const outcomes = new Set();

  await fc.assert(
    fc.asyncProperty(sent, fc.constantFrom([], [], [], ['a'], ['1'], ['a', 'b']), async (given, args) => {
      const [{ outcome }] = await client.run(host, ['x', ...args], { params: given });
      outcomes.add(outcome);
      expect(inputFaults(command, { params: given, args }).length > 0).toBe(outcome === 'bad_request');
    }),
    { seed: 15, numRuns: 250 },
  );

  expect(outcomes).toEqual(new Set(['ok', 'bad_request']));
});

test.each(['a{1,999}'.repeat(120), '((a{10}){10}){10}'])(
  'inputFaults leaves costly pattern %# to its host',
  (pattern) => {
    const params = [{ name: 'x', type: 'string', required: true, pattern }];

    expect(inputFaults({ name: 'c', params, maxStdin: 0 }, { params: { x: 'b' } })).toEqual([]);
  },
);

describe('readOnly', () => {
  test('holds for every step of a rollout', async () => {
    const [daemon] = await startHosts(1);

    const { results } = await (await Rollout.prepare(daemon.host, 'look', { after: 'enable', readOnly: true })).run();

    expect([results, daemon.runs()]).toMatchObject([[{ step: 'after', outcome: 'forbidden' }], ['look']]);
  });

  test('has each daemon refuse a command that does not say so', async () => {
    const [daemon] = await startHosts(1);
    const outcomeOf = async (command) =>
      (await new FocaClient().run(daemon.host, command, { readOnly: true }))[0].outcome;

    expect([await outcomeOf('deploy'), await outcomeOf('look'), daemon.runs()]).toEqual(['forbidden', 'ok', ['look']]);
  });

  test('holds for a call that is queued when a reload takes read_only away', async () => {
    const configWith = (readOnly) => ({ commands: { x: { cmd: GATED, read_only: readOnly, max_concurrent: 1 } } });
    const daemon = await startDaemon(configWith(true));
    const calls = [1, 2].map(() => new FocaClient().run(daemon.host, 'x', { readOnly: true }));
    await until(async () => (await daemon.status()).queued === '1');

    writeFileSync(join(daemon.dir, 'commands.yaml'), JSON.stringify(configWith(false)));
    await daemon.reload();
    writeFileSync(join(daemon.dir, 'go'), '');

    const outcomes = (await Promise.all(calls)).map(([{ outcome }]) => outcome);
    expect([outcomes.sort(), linesOf(daemon.dir, 'runs')]).toEqual([['forbidden', 'ok'], ['run']]);
  });

  test('ends the command when the run is aborted', async () => {
    const daemon = await startDaemon({ commands: { x: { cmd: GATED, read_only: true } } });
    const stop = new AbortController();
    const running = new FocaClient().run(daemon.host, 'x', { readOnly: true, signal: stop.signal });
    const [pid] = await pidsIn(daemon.dir);

    stop.abort();

    await running;
    await until(() => !isAlive(pid));
  });

  test('is not passed over when it is misspelt', async () => {
    const [daemon] = await startHosts(1);

    expect((await daemon.call('/deploy?_require=readonly')).status).toBe(400);
  });
});

describe('onBehalfOf', () => {
  test('is written to the audit log beside the caller, and grants nothing', async () => {
    const access = { bot: { from: '127.0.0.1', commands: 'a' }, admin: { from: '10.0.0.1', commands: '*' } };
    const daemon = await startDaemon(
      { commands: { a: { cmd: 'true' }, b: { cmd: 'true' } }, access },
      { args: ['--audit-log', 'audit'] },
    );
    const client = new FocaClient({ onBehalfOf: 'admin' });

    await client.run(daemon.host, 'a');
    await client.run(daemon.host, 'b');

    const lines = linesOf(daemon.dir, 'audit').map((line) => JSON.parse(line));
    expect(lines).toMatchObject(
      ['start', 'end', 'refused'].map((event) => ({ event, caller: '127.0.0.1', on_behalf_of: 'admin' })),
    );
  });

  test('cannot add a header', () => {
    expect(() => new FocaClient({ onBehalfOf: 'ann\r\nX: y' })).toThrow('one line');
  });
});

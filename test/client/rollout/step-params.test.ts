import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Rollout } from '../../../src/index.js';
import { startDaemon } from '../../support/daemon.js';
import { startFleet } from '../../support/fleet.js';
import { startMachine } from '../../support/machines.js';
import { linesOf } from '../../support/processes.js';
import { focaMulti } from '../../support/programs.js';
import { scratch, writeFiles } from '../../support/scratch.js';

/** A command that notes its name and the values of its parameters. */
const noting = (name, params = {}) => ({
  cmd: `echo ${[name, ...Object.keys(params).map((param) => `{%${param}%}`)].join(' ')} >> runs`,
  params,
});
const runRollout = async (hosts, options) => (await Rollout.prepare(hosts, 'x', options)).run();

test('each step gets the parameters that it requires, and the command only those that it has', async () => {
  const { host, dir } = await startDaemon({
    commands: {
      drain: noting('drain', { pool: {} }),
      x: noting('x', { unit: {}, mode: { default: 'soft' } }),
      status: noting('status', { unit: {} }),
      enable: noting('enable'),
    },
  });
  const steps = ['--before', 'drain', '--check', 'status', '--after', 'enable'];

  const ended = await focaMulti(['-w', host, ...steps, '-p', 'unit=nginx', '-p', 'pool=a', '-p', 'mode=hard', 'x']);

  expect(ended).toMatchObject({ code: 0, stderr: '' });
  expect(linesOf(dir, 'runs')).toEqual(['drain a', 'x nginx hard', 'status nginx', 'enable']);
});

test('arguments for a step that takes none stop the host before its first step', async () => {
  const commands = { drain: noting('drain'), x: noting('x'), status: noting('status', { unit: { default: 'a' } }) };
  const { host, dir } = await startDaemon({ commands });

  const { results } = await runRollout(host, { before: 'drain', check: 'status unit=haproxy' });

  expect(results[0].message).toMatch(/no step was run: "status" takes no arguments.*-p NAME=VALUE/);
  expect(linesOf(dir, 'runs')).toEqual([]);
});

test("each host's own list says what its steps require", async () => {
  const fleet = await startFleet(2, (index) => ({
    commands: { x: noting('x', { unit: {} }), status: noting('status', index === 0 ? { unit: {} } : {}) },
  }));

  await runRollout(fleet.hosts, { check: 'status', params: { unit: 'nginx' } });

  expect(fleet.map(({ dir }) => linesOf(dir, 'runs')[1])).toEqual(['status nginx', 'status']);
});

test('a step keeps its own default, with a warning if the command gets another value', async () => {
  const status = noting('status', { unit: { default: 'nginx' } });
  const { host, dir } = await startDaemon({ commands: { x: noting('x', { unit: {} }), status } });
  const warnings = [];
  const onWarning = (warning) => warnings.push(warning);

  await runRollout(host, { check: 'status', params: { unit: 'nginx' }, onWarning });
  expect(warnings).toEqual([]);
  await runRollout(host, { check: 'status', params: { unit: 'haproxy' }, onWarning });

  expect(linesOf(dir, 'runs').slice(2)).toEqual(['x haproxy', 'status nginx']);
  expect(warnings).toMatchObject([{ code: 'step_param_unused', message: expect.stringMatching(/"status".*"unit"/) }]);
});

test.each([
  ['lacks what a step requires', { unit: {} }, { pool: {} }, { unit: 'a' }, /"status" needs the parameter "pool"/],
  ['has a parameter that nothing takes', {}, { unit: {} }, { unit: 'a', unti: 'b' }, /no parameter "unti"/],
  ['has a list where a step takes one value', { unit: { multiple: true } }, { unit: {} }, { unit: ['a', 'b'] }, /one/],
])('no step runs when the input %s', async (_, ofCommand, ofCheck, params, message) => {
  const commands = { drain: noting('drain'), x: noting('x', ofCommand), status: noting('status', ofCheck) };
  const { host, dir } = await startDaemon({ commands });

  const { results } = await runRollout(host, { before: 'drain', check: 'status', params });

  expect(results).toMatchObject([{ outcome: 'bad_request', message: expect.stringMatching(message) }]);
  expect(linesOf(dir, 'runs')).toEqual([]);
});

test('a secret is not given to a step that would log it', async () => {
  const x = { cmd: 'echo x >> runs', params: { key: { secret: true, env: 'KEY' } } };
  const { host, dir } = await startDaemon({ commands: { x, status: noting('status', { key: {} }) } });

  const { results } = await runRollout(host, { check: 'status', params: { key: 'hunter2' } });

  expect(results).toMatchObject([{ outcome: 'bad_request', step: 'check', message: expect.stringMatching(/secret/) }]);
  expect(linesOf(dir, 'runs')).toEqual([]);
});

test('a resumed check gets its parameter from a host that was down when the resume began', async () => {
  const status = { cmd: 'test -e go && echo status {%unit%} >> runs', params: { unit: {} } };
  const machine = await startMachine({ commands: { x: noting('x', { unit: {} }), status } });
  const journal = join(scratch(), 'j');
  const params = { unit: 'nginx' };
  await runRollout(machine.host, { check: 'status', checkTimeout: 0.1, params, journal });
  writeFiles(machine.dir, { go: '' });
  await machine.stayDown();

  const rollout = await Rollout.resume(journal, { params, retry: ['failed'], checkTimeout: 20 });
  const { ok } = await rollout.run({ onStep: () => void machine.startDaemon() });

  expect([ok, machine.runs()]).toEqual([true, ['x nginx', 'status nginx']]);
});

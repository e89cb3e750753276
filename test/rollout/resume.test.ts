import { appendFileSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Rollout } from '../../src/index.js';
import { progressFromJournal, resumeStateOf } from '../../src/rollout/host-progress.js';
import { parseJournal } from '../../src/rollout/journal/format.js';
import { planOf } from '../../src/rollout/journal/header.js';
import { Scheduler } from '../../src/rollout/scheduler.js';
import { InputError } from '../../src/text/errors.js';
import { listening, startDaemon } from '../support/daemon.js';
import { jsonLines, startFleet } from '../support/fleet.js';
import { GATED, linesOf } from '../support/processes.js';
import { focaMulti, focaPath, launch, multiPath, root, until } from '../support/programs.js';
import { scratch, writeFiles } from '../support/scratch.js';

const start = (cwd, ...args) => launch(process.execPath, [multiPath, '--journal', 'j', ...args], { cwd });
const resume = (cwd, ...args) => focaMulti(['--resume', 'j', '--json', ...args], { cwd });
const outcomesOf = ({ stdout }, hosts) =>
  hosts.map(({ host }) => jsonLines(stdout).find((line) => line.host === host).outcome);
const runsOf = (fleet) => fleet.map(({ dir }) => linesOf(dir, 'runs').length);
const gatedFleet = (count) => startFleet(count, () => ({ commands: { x: { cmd: GATED } } }));
const openAll = (fleet) => fleet.map(({ dir }) => writeFiles(dir, { go: '' }));

test('after kill -9 at any point, no step has run twice on any host', { timeout: 120_000 }, async () => {
  const fleet = await startFleet(3, () => ({
    commands: { note: { cmd: 'echo {%foca_args%} >> runs; sleep 0.03' }, up: { cmd: 'true' } },
  }));
  for (const lines of [1, 2, 3, 5, 8, 11, 14, 17, 21, 26]) {
    const cwd = scratch();
    const steps = ['--before', `note ${lines} before`, '--check', 'up', '--after', `note ${lines} after`];
    const client = start(
      cwd,
      '-w',
      fleet.hosts,
      '--window',
      '2',
      '--max-failures',
      '100%',
      ...steps,
      'note',
      String(lines),
      'command',
    );
    await until(() => linesOf(cwd, 'j').length >= lines);
    client.child.kill('SIGKILL');
    await client.ended;
    const results = jsonLines((await resume(cwd)).stdout);
    expect(results).toHaveLength(3);
    for (const { host, dir } of fleet) {
      const { outcome, step, message } = results.find((line) => line.host === host);
      const ran = linesOf(dir, 'runs').flatMap((line) => (line.startsWith(`${lines} `) ? line.split(' ')[1] : []));
      const all = ['before', 'command', 'after'];
      expect(ran).toEqual(outcome === 'ok' ? all : all.slice(0, all.indexOf(step)));
      if (outcome !== 'ok')
        expect([outcome, message]).toEqual(['unconfirmed', expect.stringContaining('never arrived')]);
    }
  }
});

test("after a daemon's restart its host is unconfirmed, and runs again only when told to", async () => {
  const fleet = await gatedFleet(2);
  const cwd = scratch();
  const client = start(cwd, '-w', fleet.hosts, '--window', '1', 'x');
  await until(() => runsOf(fleet)[0] === 1);
  client.child.kill('SIGKILL');
  openAll(fleet);
  fleet[0].child.kill('SIGTERM');
  await fleet[0].ended;
  await listening(launch(process.execPath, [focaPath, '--port', String(fleet[0].port)], { cwd: fleet[0].dir }));
  for (const args of [[], [], ['--retry', 'failed']])
    expect(outcomesOf(await resume(cwd, ...args), fleet)).toEqual(['unconfirmed', 'not_run']);
  expect(outcomesOf(await resume(cwd, '--max-failures', '1'), fleet)).toEqual(['unconfirmed', 'ok']);
  expect(runsOf(fleet)).toEqual([1, 1]);
  expect((await resume(cwd, '--retry', 'unconfirmed')).code).toBe(0);
  expect((await resume(cwd, '--retry', 'unconfirmed,failed')).code).toBe(0);
  expect(runsOf(fleet)).toEqual([2, 1]);
});

test('the first Ctrl-C waits for running hosts, and a resume runs the rest', async () => {
  const fleet = await gatedFleet(2);
  const cwd = scratch();
  const client = start(cwd, '-w', fleet.hosts, '--window', '1', '--json', 'x');
  await until(() => runsOf(fleet)[0] === 1);

  client.child.kill('SIGINT');
  await until(() => client.seen.stderr.includes('foca-multi --resume j'));
  openAll(fleet);
  const ended = await client.ended;

  expect([ended.code, ...outcomesOf(ended, fleet)]).toEqual([130, 'ok', 'not_run']);
  expect([(await resume(cwd)).code, ...runsOf(fleet)]).toEqual([0, 1, 1]);
});

test('a journal has one user at a time', async () => {
  const fleet = await gatedFleet(1);
  const cwd = scratch();
  start(cwd, '-w', fleet.hosts, 'x');
  await until(() => runsOf(fleet)[0] === 1);

  expect(await resume(cwd)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('another run is using this journal'),
  });
});

test('a journal is never overwritten', async () => {
  const fleet = await gatedFleet(1);
  const cwd = scratch({ j: STORED });

  const refusal = await start(cwd, '-w', fleet.hosts, 'x').ended;

  expect(refusal).toMatchObject({ code: 2, stderr: expect.stringContaining('never overwritten') });
  expect(readFileSync(join(cwd, 'j'))).toEqual(STORED);
});

test('the second Ctrl-C leaves at once, and a resume finds the result past a torn line', async () => {
  const fleet = await gatedFleet(2);
  const cwd = scratch();
  const client = start(cwd, '-w', fleet.hosts, '--window', '1', '--json', 'x');
  await until(() => runsOf(fleet)[0] === 1);
  client.child.kill('SIGINT');
  await until(() => client.seen.stderr.includes('starting no more'));
  client.child.kill('SIGINT');
  const ended = await client.ended;
  expect([ended.code, ...outcomesOf(ended, fleet)]).toEqual([130, 'unconfirmed', 'not_run']);
  expect(ended.stderr).toContain('to go on: foca-multi --resume j');
  appendFileSync(join(cwd, 'j'), '{"type":"res');
  openAll(fleet);
  expect(jsonLines((await resume(cwd)).stdout)).toMatchObject([{ stdout: 'done\n' }, { stdout: 'done\n' }]);
  expect([(await resume(cwd)).code, ...runsOf(fleet)]).toEqual([0, 1, 1]);
});

describe('a rollout with input whose last step has failed', () => {
  const input = { params: { key: 'hunter2' }, stdin: 'confidential', token: 'tok3n' };

  async function failedAtLastStep() {
    const x = { cmd: 'echo run >> runs; cat; echo $KEY', stdin: true, params: { key: { secret: true, env: 'KEY' } } };
    const daemon = await startDaemon({ commands: { x, last: { cmd: 'test -e go' } } });
    const journal = join(scratch(), 'j');
    await (await Rollout.prepare(daemon.host, 'x', { ...input, journal, after: 'last' })).run();
    writeFiles(daemon.dir, { go: '' });
    return { daemon, journal };
  }

  test('has a private journal with none of the input', async () => {
    const { journal } = await failedAtLastStep();

    expect(readFileSync(journal, 'utf8')).not.toMatch(/hunter2|confidential|tok3n/);
    expect(statSync(journal).mode & 0o777).toBe(0o600);
  });

  test('resumes only with the same input', async () => {
    const { journal } = await failedAtLastStep();

    for (const change of [{ params: { key: 'other' } }, { stdin: undefined }, { token: undefined }]) {
      await expect(Rollout.resume(journal, { ...input, ...change })).rejects.toThrow(/again/);
    }
  });

  test('stays failed on a plain resume', async () => {
    const { journal } = await failedAtLastStep();

    const { results } = await (await Rollout.resume(journal, input)).run();

    expect(results).toMatchObject([{ outcome: 'failed', step: 'after', fromJournal: true }]);
  });

  test('is retried from that step', async () => {
    const { daemon, journal } = await failedAtLastStep();

    expect((await (await Rollout.resume(journal, { ...input, retry: ['failed'] })).run()).ok).toBe(true);
    expect(runsOf([daemon])).toEqual([1]);
  });
});

test('a resume goes on without hosts that are excluded or newly ignored', async () => {
  const fleet = await startFleet(3, (index) => ({ commands: { x: { cmd: `echo run >> runs; test ${index} != 0` } } }));
  const cwd = scratch({ 'i.yaml': JSON.stringify({ ignore: fleet[1].host }) });
  expect((await start(cwd, '-w', fleet.hosts, '--canary', '1', 'x').ended).stderr).toContain('add -x HOSTS');
  const { code, stderr } = await resume(cwd, '-i', 'i.yaml', '-x', fleet[0].host);
  expect([code, stderr, runsOf(fleet)]).toEqual([
    0,
    `foca-multi: ignored by the inventory: ${fleet[1].host}\n`,
    [1, 0, 1],
  ]);
});

test('the advice to resume does not repeat what the first run excluded', async () => {
  const daemon = await startDaemon({ commands: { x: { cmd: 'false' } } });
  const cwd = scratch({ 'p.yaml': 'tag: {spare: unused.invalid}' });
  const { stderr } = await start(cwd, '-w', daemon.host, '--policy', 'p.yaml', '-x', '@spare', 'x').ended;
  expect(stderr).toContain('to go on: foca-multi --resume j\n');
});

const STORED = readFileSync(`${root}test/rollout/journal-format-1.jsonl`);

function standings(bytes) {
  const { header, entries } = parseJournal(bytes, 'j');
  const plan = planOf(header, {});
  const past = new Map(
    [...progressFromJournal(plan, entries)].map(([host, progress]) => [host, resumeStateOf(plan, progress)]),
  );
  new Scheduler(plan, past).next();
  return Object.fromEntries([...past].map(([host, resumeState]) => [plan.hosts[host], resumeState]));
}

test('a journal of format 1 opens whole', () => {
  expect(standings(STORED)).toEqual({ web1: 'ok', web2: 'failed', web3: 'underway' });
});

test.each([
  ['newer', '"foca_journal":1', '"foca_journal":2', /needs a newer foca-multi/],
  ['damaged', '{"type":"send"', '{"type":"se', /j:2: this line is damaged/],
])('a %s journal is refused', async (_, from, to, message) => {
  const file = join(scratch({ j: String(STORED).replace(from, to) }), 'j');

  await expect(Rollout.resume(file)).rejects.toThrow(message);
});

test('a journal cut anywhere after its first line opens, and a mangled one opens or is refused clearly', () => {
  for (let end = STORED.indexOf(10); end <= STORED.length; end++)
    expect(Object.keys(standings(STORED.subarray(0, end))).length).toBeLessThan(4);
  const edit = fc.tuple(
    fc.nat(STORED.length),
    fc.nat(40),
    fc.constantFrom('', '\n', '9', '-1', '"', '[]', 'null', '\0'),
  );
  const property = fc.property(edit, ([at, length, text]) => {
    try {
      standings(Buffer.concat([STORED.subarray(0, at), Buffer.from(text), STORED.subarray(at + length)]));
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
    }
  });
  fc.assert(property, { seed: 51, numRuns: 2000 });
});

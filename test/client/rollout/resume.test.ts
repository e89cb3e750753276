import { appendFileSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { decideResumeState, progressFromJournal } from '../../../src/client/rollout/host-progress.js';
import { parseJournal } from '../../../src/client/rollout/journal/format.js';
import { planFromHeader } from '../../../src/client/rollout/journal/header.js';
import { Scheduler } from '../../../src/client/rollout/scheduler.js';
import { Rollout } from '../../../src/index.js';
import { InputError } from '../../../src/shared/text/errors.js';
import { listening, startDaemon } from '../../support/daemon.js';
import { jsonLines, startFleet } from '../../support/fleet.js';
import { GATED, linesOf } from '../../support/processes.js';
import { focaMulti, focaPath, launch, multiPath, root, until } from '../../support/programs.js';
import { scratch, writeFiles } from '../../support/scratch.js';

const start = (cwd, ...args) => launch(process.execPath, [multiPath, '--journal', 'j', ...args], { cwd });
const resume = (cwd, ...args) => focaMulti(['--resume', 'j', '--json', ...args], { cwd });
const outcomesOf = ({ stdout }, hosts) =>
  hosts.map(({ host }) => jsonLines(stdout).find((line) => line.host === host).outcome);
const runsOf = (fleet) => fleet.map(({ dir }) => linesOf(dir, 'runs').length);
const gatedFleet = (count) => startFleet(count, () => ({ commands: { x: { cmd: GATED } } }));
const openAll = (fleet) => fleet.map(({ dir }) => writeFiles(dir, { go: '' }));

/** A rollout of two hosts, one at a time, whose first host is running the command. */
async function underWay() {
  const fleet = await gatedFleet(2);
  const cwd = scratch();
  const client = start(cwd, '-w', fleet.hosts, '--window', '1', '--json', 'x');
  await until(() => runsOf(fleet)[0] === 1);
  return { fleet, cwd, client };
}

test('after kill -9 at any point, a resume has each step run once on each host', { timeout: 120_000 }, async () => {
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
      const { outcome } = results.find((line) => line.host === host);
      const ran = linesOf(dir, 'runs').flatMap((line) => (line.startsWith(`${lines} `) ? line.split(' ')[1] : []));
      expect([outcome, ...ran]).toEqual(['ok', 'before', 'command', 'after']);
    }
  }
});

describe("after a daemon's restart, its host", () => {
  async function restartUnderWay() {
    const { fleet, cwd, client } = await underWay();
    client.child.kill('SIGKILL');
    openAll(fleet);
    fleet[0].child.kill('SIGTERM');
    await fleet[0].ended;
    await listening(launch(process.execPath, [focaPath, '--port', String(fleet[0].port)], { cwd: fleet[0].dir }));
    return { fleet, cwd };
  }

  test('stays unconfirmed at every resume, also with --retry failed', async () => {
    const { fleet, cwd } = await restartUnderWay();

    const resumes = [await resume(cwd), await resume(cwd), await resume(cwd, '--retry', 'failed')];

    for (const each of resumes) expect(outcomesOf(each, fleet)).toEqual(['unconfirmed', 'not_run']);
    expect(runsOf(fleet)).toEqual([1, 0]);
  });

  test('is left alone by --max-failures, which goes on with the rest', async () => {
    const { fleet, cwd } = await restartUnderWay();

    const resumed = await resume(cwd, '--max-failures', '1');

    expect(outcomesOf(resumed, fleet)).toEqual(['unconfirmed', 'ok']);
    expect(runsOf(fleet)).toEqual([1, 1]);
  });

  test('runs again with --retry unconfirmed, and only once', async () => {
    const { fleet, cwd } = await restartUnderWay();
    await resume(cwd, '--max-failures', '1');

    const first = await resume(cwd, '--retry', 'unconfirmed');
    const second = await resume(cwd, '--retry', 'unconfirmed,failed');

    expect([first.code, second.code]).toEqual([0, 0]);
    expect(runsOf(fleet)).toEqual([2, 1]);
  });
});

test('a journal has one user at a time', async () => {
  const { cwd } = await underWay();

  const second = await resume(cwd);

  expect(second).toMatchObject({ code: 2, stderr: expect.stringContaining('another run is using this journal') });
});

describe('the first Ctrl-C', () => {
  async function interruptOnce() {
    const { fleet, cwd, client } = await underWay();
    client.child.kill('SIGINT');
    await until(() => client.seen.stderr.includes('foca-multi --resume j'));
    openAll(fleet);
    return { fleet, cwd, ended: await client.ended };
  }

  test('waits for running hosts', async () => {
    const { fleet, ended } = await interruptOnce();

    expect([ended.code, ...outcomesOf(ended, fleet)]).toEqual([130, 'ok', 'not_run']);
  });

  test('leaves a journal that a new run does not overwrite', async () => {
    const { fleet, cwd } = await interruptOnce();
    const before = readFileSync(join(cwd, 'j'), 'utf8');

    const second = await start(cwd, '-w', fleet.hosts, 'x').ended;

    expect(second).toMatchObject({ code: 2, stderr: expect.stringContaining('never overwritten') });
    expect(readFileSync(join(cwd, 'j'), 'utf8')).toBe(before);
  });

  test('leaves the rest to a resume', async () => {
    const { fleet, cwd } = await interruptOnce();

    const { code } = await resume(cwd);

    expect([code, ...runsOf(fleet)]).toEqual([0, 1, 1]);
  });
});

describe('the second Ctrl-C', () => {
  async function interruptTwice() {
    const { fleet, cwd, client } = await underWay();
    client.child.kill('SIGINT');
    await until(() => client.seen.stderr.includes('starting no more'));
    client.child.kill('SIGINT');
    return { fleet, cwd, ended: await client.ended };
  }

  test('leaves at once, and says how to go on', async () => {
    const { fleet, ended } = await interruptTwice();

    expect([ended.code, ...outcomesOf(ended, fleet)]).toEqual([130, 'unconfirmed', 'not_run']);
    expect(ended.stderr).toContain('to go on: foca-multi --resume j');
  });

  test('leaves a result that a resume finds, even past a torn line', async () => {
    const { fleet, cwd } = await interruptTwice();
    appendFileSync(join(cwd, 'j'), '{"type":"res');
    openAll(fleet);

    const [first, second] = [await resume(cwd), await resume(cwd)];

    expect(jsonLines(first.stdout)).toMatchObject([{ stdout: 'done\n' }, { stdout: 'done\n' }]);
    expect([second.code, ...runsOf(fleet)]).toEqual([0, 1, 1]);
  });
});

describe('a rollout with secret input whose last step has failed', () => {
  const input = { params: { key: 'hunter2' }, stdin: 'confidential', token: 'tok3n' };

  /** The step would pass by the time that this returns. */
  async function failLastStep() {
    const x = { cmd: 'echo run >> runs; cat; echo $KEY', stdin: true, params: { key: { secret: true, env: 'KEY' } } };
    const daemon = await startDaemon({ commands: { x, last: { cmd: 'test -e go' } } });
    const journal = join(scratch(), 'j');
    const report = await (await Rollout.prepare(daemon.host, 'x', { ...input, journal, after: 'last' })).run();
    expect(report.ok).toBe(false);
    writeFiles(daemon.dir, { go: '' });
    return { daemon, journal };
  }

  test('has a private journal that holds none of the input', async () => {
    const { journal } = await failLastStep();

    expect(readFileSync(journal, 'utf8')).not.toMatch(/hunter2|confidential|tok3n/);
    expect(statSync(journal).mode & 0o777).toBe(0o600);
  });

  test.each([
    ['another parameter', { params: { key: 'other' } }],
    ['no standard input', { stdin: undefined }],
    ['no token', { token: undefined }],
  ])('is not resumed with %s', async (_, change) => {
    const { journal } = await failLastStep();

    await expect(Rollout.resume(journal, { ...input, ...change })).rejects.toThrow(/again/);
  });

  test('stays failed at a plain resume', async () => {
    const { daemon, journal } = await failLastStep();

    const { results } = await (await Rollout.resume(journal, input)).run();

    expect(results).toMatchObject([{ outcome: 'failed', step: 'after', fromJournal: true }]);
    expect(runsOf([daemon])).toEqual([1]);
  });

  test('goes on from that step at a retry', async () => {
    const { daemon, journal } = await failLastStep();

    const { ok } = await (await Rollout.resume(journal, { ...input, retry: ['failed'] })).run();

    expect([ok, ...runsOf([daemon])]).toEqual([true, 1]);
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

const STORED = readFileSync(`${root}test/client/rollout/journal-format-1.jsonl`);

function standings(bytes) {
  const { header, entries } = parseJournal(bytes, 'j');
  const plan = planFromHeader(header, {});
  const past = new Map(
    [...progressFromJournal(plan, entries)].map(([host, progress]) => [host, decideResumeState(plan, progress)]),
  );
  new Scheduler(plan, past).next();
  return Object.fromEntries([...past].map(([host, resumeState]) => [plan.hosts[host], resumeState]));
}

test('a journal of format 1 opens whole', () => {
  expect(standings(STORED)).toEqual({ web1: 'ok', web2: 'failed', web3: 'underway' });
});

test.each([
  ['newer', '"foca_journal":1', '"foca_journal":3', /needs a newer foca-multi/],
  ['damaged', '{"type":"send"', '{"type":"se', /j:2: this line is damaged/],
])('a %s journal is refused', async (_, original, replacement, message) => {
  const file = join(scratch(), 'j');
  writeFileSync(file, String(STORED).replace(original, replacement));

  await expect(Rollout.resume(file)).rejects.toThrow(message);
});

test('a journal cut anywhere after its first line opens', () => {
  for (let end = STORED.indexOf(10); end <= STORED.length; end++) {
    expect(Object.keys(standings(STORED.subarray(0, end))).length).toBeLessThan(4);
  }
});

test('a mangled journal opens or is refused clearly', () => {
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

// The limits of runs on disk, with small figures and a clock of the test's own.
import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { decodeRunFile, encodeLine } from '../../../src/daemon/store/disk/format.js';
import { RunArchive } from '../../../src/daemon/store/disk/run-archive.js';
import { WriteQueue } from '../../../src/daemon/store/disk/write-queue.js';
import { issueMark, requireValidMark } from '../../../src/daemon/store/marks.js';
import { root } from '../../support/programs.js';
import { scratch } from '../../support/scratch.js';

const BLOCK = 4096;
const LIMITS = { keepMs: 1000, leastKeepMs: 100, maxRecordBytes: 8 * BLOCK, maxOutputBytes: 4000 };
const STORED = `${root}test/daemon/store/state-format-1`;
const command = { name: 'x', timeoutMs: 50, keep: 'head', params: new Map() };
const output = (text) => ({ bytes: Buffer.from(text), cut: false });

async function openArchive(dir = scratch(), limits = LIMITS) {
  const clock = { now: 0 };
  const logged = [];
  const note = (line) => logged.push(line);
  const archive = await RunArchive.open(dir, { info: note, warn: note, error: note }, limits, () => clock.now);
  onTestFinished(() => archive.close());
  async function add(caller, key, stdout = '') {
    const invocation = { command, args: [], params: new Map(), stdin: [] };
    const recorder = archive.createRecorder({ caller, key, invocation, request: 'r', requestId: 'id' });
    await recorder.starting();
    const ending = { outcome: 'ok', exitCode: 0, signal: null, durationMs: 1, stillWritten: false };
    await recorder.ended({ ...ending, stdout: output(stdout), stderr: output('') });
  }
  const fillShareOf = async (caller) => {
    for (const key of 'abcd') await add(caller, key);
  };
  return { dir, archive, clock, logged, add, fillShareOf };
}

test('a run is kept for its time, and then leaves no file and no mark that holds', async () => {
  const { dir, archive, clock, add } = await openArchive();
  const mark = issueMark(archive, 'me');
  await add('me', 'k');

  clock.now = 999;
  await archive.sweep();
  expect(archive.find('me', 'k').state.phase).toBe('ended');
  clock.now = 1000;
  await archive.sweep();

  expect([archive.find('me', 'k'), readdirSync(join(dir, 'runs'))]).toEqual([undefined, ['store.json']]);
  expect(() => requireValidMark(archive, 'me', mark)).toThrow('has forgotten runs');
});

test('its time goes on from one daemon to the next', async () => {
  const first = await openArchive();
  await first.add('me', 'k');
  first.clock.now = 600;
  await first.archive.close();

  const { archive, clock } = await openArchive(first.dir);
  clock.now = 399;
  await archive.sweep();
  expect(archive.find('me', 'k')).toBeDefined();
  clock.now = 400;
  await archive.sweep();

  expect(archive.find('me', 'k')).toBeUndefined();
});

test('a caller whose share is full is refused, and another is not', async () => {
  const { archive, add, fillShareOf } = await openArchive();
  await fillShareOf('greedy');

  await expect(add('greedy', 'e')).rejects.toMatchObject({ outcome: 'busy' });
  await add('other', 'a');

  expect([archive.find('greedy', 'a'), archive.find('other', 'a')]).not.toContain(undefined);
});

test("it later makes room with its own oldest run, and never with another's", async () => {
  const { archive, clock, add, logged } = await openArchive();
  await add('other', 'a');
  for (const key of 'abcd') await add('greedy', key);

  clock.now = 100;
  await add('greedy', 'e');

  expect([...'abcde'].filter((key) => archive.find('greedy', key)).join('')).toBe('bcde');
  expect([archive.find('other', 'a').state.phase, logged]).toEqual(['ended', [expect.stringContaining('is full')]]);
});

test("a caller that makes room spoils its own marks, and not another's", async () => {
  const { archive, clock, add, fillShareOf } = await openArchive();
  const [own, others] = ['greedy', 'other'].map((caller) => issueMark(archive, caller));
  await fillShareOf('greedy');

  clock.now = 100;
  await add('greedy', 'e');

  expect(() => requireValidMark(archive, 'greedy', own)).toThrow('has forgotten runs');
  expect(() => requireValidMark(archive, 'other', others)).not.toThrow();
});

describe('a caller that is far past its share, since another has come,', () => {
  const keys = Array.from({ length: 32 }, (_, n) => `k${n}`);

  async function crowdedArchive() {
    const opened = await openArchive(scratch(), { ...LIMITS, maxRecordBytes: 64 * BLOCK });
    for (const key of keys) await opened.add('first', key);
    for (const key of keys.slice(16)) await opened.add('second', key);
    const gone = () => keys.filter((key) => !opened.archive.find('first', key));
    return { ...opened, gone };
  }

  test('gives up only two runs for each new one', async () => {
    const { archive, clock, add, gone } = await crowdedArchive();
    clock.now = 100;

    await add('first', 'new');

    expect([archive.find('first', 'new').state.phase, gone()]).toEqual(['ended', ['k0', 'k1']]);
  });

  test('is refused, and loses nothing, while its runs are recent', async () => {
    const { add, gone } = await crowdedArchive();

    await expect(add('first', 'new')).rejects.toMatchObject({ outcome: 'busy' });
    expect(gone()).toEqual([]);
  });

  test('holds up no new run when all of its runs expire', async () => {
    const { archive, clock, add, gone } = await crowdedArchive();
    clock.now = 1000;

    const swept = archive.sweep();
    await add('third', 'new');

    expect(gone().length).toBeLessThan(4);
    await swept;
    expect(gone()).toEqual(keys);
  });
});

test('output beyond a share is dropped, and says so', async () => {
  const { archive, add } = await openArchive();
  const runs = [
    ['greedy', 'a'],
    ['greedy', 'b'],
    ['other', 'a'],
  ];

  for (const [caller, key] of runs) await add(caller, key, 'x'.repeat(1200));

  expect(runs.map(([caller, key]) => archive.find(caller, key).state.result.stdout.cut)).toEqual([false, true, false]);
});

test('a disk that hangs fails writes, and takes them again once it answers', async () => {
  const writes = new WriteQueue(20);
  let answer = () => {};
  const hung = new Promise((resolve) => {
    answer = resolve;
  });

  await expect(writes.add(() => hung)).rejects.toThrow('has not answered');
  await expect(writes.add(async () => {})).rejects.toThrow('has not answered');
  answer();
  await new Promise(setImmediate);

  await expect(writes.add(async () => {})).resolves.toBeUndefined();
});

test('a state folder of format 1 opens whole', async () => {
  const dir = scratch();
  cpSync(STORED, dir, { recursive: true });

  const { archive, logged } = await openArchive(dir);

  const [ended, interrupted] = ['ended', 'interrupted'].map((key) => archive.find('address:127.0.0.1', key));
  expect(ended).toMatchObject({ command: 'say', args: ['hi'], state: { result: { outcome: 'ok', exitCode: 0 } } });
  expect([String(ended.state.result.stdout.bytes), interrupted.state.phase, logged]).toEqual([
    'hi\n',
    'interrupted',
    [],
  ]);
});

test('a newer format is refused, and left as it is', async () => {
  const header = encodeLine('store.json', { v: 2 });
  const dir = scratch({ 'runs/store.json': header });

  await expect(openArchive(dir)).rejects.toThrow('need a newer Foca');

  expect(readFileSync(join(dir, 'runs/store.json'), 'utf8')).toBe(header);
});

test('a mangled file never reads as another result', async () => {
  const { dir, add } = await openArchive();
  await add('me', 'k', 'said');
  const name = readdirSync(join(dir, 'runs')).find((each) => each.endsWith('.jsonl'));
  const text = readFileSync(join(dir, 'runs', name), 'utf8');
  const whole = decodeRunFile(name, text);
  const edit = fc.tuple(fc.nat(text.length), fc.nat(40), fc.constantFrom('', '\n', '9', '"', 'null', '\0'));

  const property = fc.property(edit, ([at, length, inserted]) => {
    const { start, end } = decodeRunFile(name, text.slice(0, at) + inserted + text.slice(at + length));
    expect([start ?? whole.start, end ?? whole.end]).toEqual([whole.start, whole.end]);
  });

  fc.assert(property, { seed: 13, numRuns: 2000 });
});

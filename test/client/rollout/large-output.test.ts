import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { FocaClient, outputBytes, Rollout } from '../../../src/index.js';
import { startDaemon } from '../../support/daemon.js';
import { fakeHost, wireResult } from '../../support/fleet.js';
import { scratch } from '../../support/scratch.js';

const MAX_REPLY = 256 * 1024;
const LINES = 200_000;
const NUMBERS = Array.from({ length: LINES }, (_, index) => `${index + 1}\n`).join('');
const CUT_NOTE = /\n\[foca: (\d+) bytes left out\]\n/;

const COMMANDS = {
  x: { cmd: ['echo', 'done'] },
  loud: { cmd: ['seq', String(LINES)] },
  loud_failure: { cmd: ['sh', '-c', `seq ${LINES}; echo broken >&2; exit 3`] },
  binary_failure: { cmd: ['sh', '-c', `printf 'a\\377'; head -c 1000000 /dev/zero; printf '\\376z'; exit 3`] },
};

async function roll(host, command, options, callbacks) {
  const { results } = await (await Rollout.prepare(host, command, options)).run(callbacks);
  return results[0];
}

/** Collects what `onOutput` is given. */
function collector() {
  const pieces = [];
  return { onOutput: (_host, _stream, bytes) => void pieces.push(bytes), text: () => String(Buffer.concat(pieces)) };
}

function expectBothEnds(cut, whole) {
  const [start, leftOut, end] = cut.split(CUT_NOTE);
  expect(cut.length).toBeLessThan(MAX_REPLY);
  expect([start.length > 60_000, whole.startsWith(`${start}\n`)]).toEqual([true, true]);
  expect([end.length > 60_000, whole.endsWith(`\n${end}`)]).toEqual([true, true]);
  expect(start.length + Number(leftOut) + end.length).toBe(whole.length);
}

describe('a step whose reply is larger than maxReply', () => {
  test.each(['before', 'check', 'after'])('passes as %s if it succeeds', async (step) => {
    const { host } = await startDaemon({ commands: COMMANDS });

    const result = await roll(host, 'x', { [step]: 'loud', maxReply: MAX_REPLY, checkTimeout: 0.001 });

    expect(result).toMatchObject({ outcome: 'ok', stdout: 'done\n', truncated: false });
  });

  test.each(['before', 'check', 'after'])('keeps both ends of its output if it fails as %s', async (step) => {
    const { host } = await startDaemon({ commands: COMMANDS });

    const result = await roll(host, 'x', { [step]: 'loud_failure', maxReply: MAX_REPLY, checkTimeout: 0.001 });

    expect(result).toMatchObject({ outcome: 'failed', step, exitCode: 3, stderr: 'broken\n', truncated: true });
    expectBothEnds(result.stdout, NUMBERS);
  });

  test('keeps the exact bytes at both ends of binary output', async () => {
    const { host } = await startDaemon({ commands: COMMANDS });

    const result = await roll(host, 'x', { before: 'binary_failure', maxReply: MAX_REPLY });

    const text = Buffer.from(outputBytes(result, 'stdout')).toString('latin1');
    expect(text.replaceAll('\0', '')).toMatch(/^a\xff\n\[foca: \d+ bytes left out\]\n\xfez$/);
  });
});

test('a failed step keeps all of its output within maxReply, also beside onOutput', async () => {
  const { host } = await startDaemon({ commands: COMMANDS });
  const results = [];
  const callbacks = { onOutput() {}, onHost: (result) => results.push(result), keepResults: false };

  await roll(host, 'x', { before: 'loud_failure' }, callbacks);

  expect([results[0].stdout === NUMBERS, results[0].truncated]).toEqual([true, false]);
});

describe('a result that is asked for later', () => {
  /** Passes requests on to a daemon, and breaks the reply to a command off once some of its output has gone through. */
  async function hostThatLosesReplies() {
    const daemon = await startDaemon({ commands: COMMANDS });
    return fakeHost(async (request, response) => {
      const { expect: _, connection, ...headers } = request.headers;
      const body = request.method === 'POST' ? Buffer.concat(await request.toArray()) : undefined;
      const reply = await fetch(`http://${daemon.host}${request.url}`, { method: request.method, headers, body });
      const bytes = Buffer.from(await reply.arrayBuffer());
      response.writeHead(reply.status, { 'content-type': reply.headers.get('content-type') });
      if (request.url.startsWith('/foca/loud')) response.write(bytes.subarray(0, 200_000), () => response.destroy());
      else response.end(bytes);
    });
  }

  test('is streamed to onOutput whatever its size, each byte once', async () => {
    const { host } = await hostThatLosesReplies();
    const { onOutput, text } = collector();

    const result = await roll(host, 'loud', { maxReply: MAX_REPLY, timeout: 3 }, { onOutput });

    expect([result.outcome, result.truncated, text() === NUMBERS]).toEqual(['ok', false, true]);
  });

  test('is unconfirmed if onOutput throws', async () => {
    const { host } = await hostThatLosesReplies();
    const onOutput = () => Promise.reject(new Error('the disk is full'));

    expect(await roll(host, 'loud', {}, { onOutput })).toMatchObject({
      outcome: 'unconfirmed',
      message: 'the disk is full',
    });
  });

  test('is cut for a step that failed', async () => {
    const { host } = await hostThatLosesReplies();

    const result = await roll(host, 'x', { before: 'loud_failure', maxReply: MAX_REPLY, timeout: 3 });

    expect(result).toMatchObject({ outcome: 'failed', truncated: true });
    expectBothEnds(result.stdout, NUMBERS);
  });

  test('is streamed to onOutput after a resume', async () => {
    const { host } = await startDaemon({ commands: COMMANDS });
    const journal = join(scratch({}), 'journal.jsonl');
    const leaving = new AbortController();
    await roll(host, 'loud', { journal }, { signal: leaving.signal, onOutput: () => leaving.abort() });
    const { onOutput, text } = collector();

    const { ok } = await (await Rollout.resume(journal, { maxReply: MAX_REPLY, timeout: 3 })).run({ onOutput });

    expect([ok, text() === NUMBERS]).toEqual([true, true]);
  });

  test('is cut by getRun', async () => {
    const { host } = await startDaemon({ commands: COMMANDS });
    await new FocaClient().run(host, 'loud', { key: 'k' });

    const [result] = await new FocaClient({ maxReply: MAX_REPLY }).getRun(host, 'k');

    expect(result).toMatchObject({ outcome: 'ok', truncated: true });
    expectBothEnds(result.stdout, NUMBERS);
  });
});

describe('a reply that should be small', () => {
  const padded = (status) => fakeHost((_, response) => response.writeHead(status).end(' '.repeat(2_000_000)));
  const message = 'the reply is larger than the limit of 1 MiB';

  test('is given up when it is a status', async () => {
    const { host } = await padded(200);

    expect(await new FocaClient().status(host)).toMatchObject([{ ok: false, message }]);
  });

  test('is given up when it is an error in place of the list of commands', async () => {
    const { host } = await padded(502);

    expect(await new FocaClient().commands(host)).toMatchObject([{ ok: false, message }]);
  });

  test('is no result when its bulk is not output', async () => {
    const body = wireResult('x', { message: 'm'.repeat(2_000_000) });
    const { host } = await fakeHost((_, response) => response.end(body));

    const [result] = await new FocaClient({ maxReply: MAX_REPLY }).getRun(host, 'k');

    expect(result).toMatchObject({ outcome: 'unconfirmed', message: 'the reply is larger than the limit of 256 KiB' });
  });
});

describe('a list of commands that is larger than maxListing', () => {
  const refused = { outcome: 'too_large', message: expect.stringContaining('larger than the limit of 100 ') };

  test('is given up by an inspection', async () => {
    const { host } = await startDaemon({ commands: COMMANDS });

    expect(await new FocaClient({ maxListing: 100 }).commands(host)).toMatchObject([refused]);
  });

  test('keeps even a single step from being sent, after a resume too', async () => {
    const { host } = await startDaemon({ commands: COMMANDS });
    const journal = join(scratch({}), 'journal.jsonl');
    const resume = async (options) => (await Rollout.resume(journal, { retry: ['failed'], ...options })).run();

    expect(await roll(host, 'x', { maxListing: 100, journal })).toMatchObject(refused);
    expect((await resume({ maxListing: 100 })).results).toMatchObject([refused]);
    expect((await resume({})).results).toMatchObject([{ outcome: 'ok' }]);
  });
});

import { createHash, scryptSync } from 'node:crypto';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { FocaClient, Rollout } from '../../src/index.js';
import { deadHost, fakeHost, wireResult } from '../support/fleet.js';
import { linesOf } from '../support/processes.js';
import { focaMulti } from '../support/programs.js';
import { scratch } from '../support/scratch.js';

async function recordingHost() {
  const requests = [];
  const { host } = await fakeHost(async (request, response) => {
    requests.push({ url: request.url, body: String(Buffer.concat(await request.toArray())) });
    response.end(wireResult('x'));
  });
  return { host, requests };
}

test('a repeated -p is sent as a JSON array, and a single one as text', async () => {
  const { host, requests } = await recordingHost();

  await focaMulti(['-w', host, '-p', 'unit=b', '-p', 'mode=a,b', '-p', 'unit=a', '-p', 'unit=b', 'x']);

  expect(JSON.parse(requests[0].body).params).toEqual({ unit: ['b', 'a', 'b'], mode: 'a,b' });
});

test('beside standard input, a list is sent as repeated query keys', async () => {
  const { host, requests } = await recordingHost();

  await new FocaClient().run(host, 'x', { params: { unit: ['a&b', 2], none: [] }, stdin: 'text' });

  expect(requests).toEqual([{ url: '/foca/x?unit=a%26b&unit=2', body: 'text' }]);
});

test('a list within a list is refused', async () => {
  const running = new FocaClient().run(await deadHost(), 'x', { params: { unit: [['a']] } });

  await expect(running).rejects.toThrow(/"unit" must be/);
});

test('a resume needs the same values in the same order', async () => {
  const journal = join(scratch(), 'j');
  await (await Rollout.prepare(await deadHost(), 'x', { journal, params: { z: 1, unit: ['a', 'b'] } })).run();

  await expect(Rollout.resume(journal, { params: { unit: ['a', 'b'], z: 1 } })).resolves.toBeInstanceOf(Rollout);
  await expect(Rollout.resume(journal, { params: { unit: ['b', 'a'], z: 1 } })).rejects.toThrow(/give them again/);
});

test('single values have the digest of format 1', async () => {
  const cwd = scratch();
  await focaMulti(['-w', await deadHost(), '--journal', 'j', '-p', 'b=2', '-p', 'a=1', 'x'], { cwd });

  const { salt, digest } = JSON.parse(linesOf(cwd, 'j')[0]).input;

  const hash = createHash('sha256').update('[["a","1"],["b","2"]]').digest();
  expect(digest).toBe(scryptSync(hash, salt, 32).toString('hex'));
});

test('the advice to resume has a -p for each value, and no value', async () => {
  const args = ['-w', await deadHost(), '--journal', 'j', '-p', 'unit=one', '-p', 'unit=two', 'x'];

  const { stderr } = await focaMulti(args, { cwd: scratch() });

  expect(stderr).toContain('to go on: foca-multi --resume j -p unit=VALUE -p unit=VALUE\n');
});

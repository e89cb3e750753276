import { expect, test } from 'vitest';
import { differences, FocaClient, ResultGroups } from '../../../src/index.js';
import { deadHost, fakeHost, wireResult } from '../../support/fleet.js';

const saying = async (stdout) => (await fakeHost((_, response) => response.end(wireResult('x', { stdout })))).host;
const groupsOf = async (hosts) => new ResultGroups(await new FocaClient().run(hosts, 'x')).list();

test('equal answers are one group, and the largest comes first', async () => {
  const [odd, ...usual] = [await saying('old\n'), await saying('new\n'), await saying('new\n')];

  expect(await groupsOf([odd, ...usual])).toMatchObject([
    { hosts: usual, result: { stdout: 'new\n' } },
    { hosts: [odd] },
  ]);
});

test('hosts that gave no answer are no part of the differences, though they are the most', async () => {
  const usual = [await saying('a\nb\n'), await saying('a\nb\n')];
  const odd = await saying('a\nc\n');
  const dead = [await deadHost(), await deadHost(), await deadHost()];

  const found = [];
  for await (const difference of differences(await groupsOf([...dead, ...usual, odd]))) found.push(difference);

  expect(found).toMatchObject([{ reference: { hosts: usual }, group: { hosts: [odd] } }]);
  expect(found[0].hunks[0].lines.map(({ kind, bytes }) => `${kind} ${Buffer.from(bytes)}`)).toEqual([
    'same a\n',
    'removed b\n',
    'added c\n',
  ]);
});

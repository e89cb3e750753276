import { expect, test, vi } from 'vitest';
import { FocaClient } from '../../../src/client/foca-client.js';
import { fakeHost, wireResult } from '../../support/fleet.js';

// A resolver with Node's two threads, on which some names take long to fail. No real lookup is made.
vi.mock('node:dns', () => {
  const threads = [Promise.resolve(), Promise.resolve()];
  let turn = 0;
  const lookup = (name, _, done) => {
    const slow = name.startsWith('slow');
    const thread = turn++ % 2;
    threads[thread] = threads[thread]
      .then(() => new Promise((resolve) => setTimeout(resolve, slow ? 1500 : 0)))
      .then(() =>
        slow
          ? done(Object.assign(new Error('gone'), { code: 'ENOTFOUND' }))
          : done(null, [{ address: '127.0.0.1', family: 4 }]),
      );
  };
  return { lookup };
});

test('names that are slow to fail do not time other hosts out', async () => {
  const { server } = await fakeHost((_, response) => response.end(wireResult('x')));
  const client = new FocaClient({ port: server.address().port, connectTimeout: 1, timeout: 2 });
  const results = await client.run('slow[1-4].invalid,good[1-2].invalid', 'x');
  expect(results.map(({ outcome }) => outcome)).toEqual([...Array(4).fill('unreachable'), 'ok', 'ok']);
  expect(results[0].message).toBe('the name was not found within 1s');
});

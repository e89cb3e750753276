// A disk that fails cannot be had without root, so these tests stand in for one call to it.
import { lstat, realpath } from 'node:fs/promises';
import { expect, test, vi } from 'vitest';
import { resolveUnder } from '../../../src/daemon/input/paths.js';
import { scratch } from '../../support/scratch.js';

vi.mock('node:fs/promises', { spy: true });

test.each([
  ['where its folder is', realpath],
  ['whether a new name is a link', lstat],
])('a path is neither passed nor blamed when the disk cannot say %s', async (_, ask) => {
  const param = { name: 'file', type: 'path', under: scratch() };
  vi.mocked(ask).mockRejectedValueOnce(Object.assign(new Error('i/o error'), { code: 'EIO' }));

  await expect(resolveUnder(param, 'new')).rejects.toMatchObject({ outcome: 'busy' });
  await expect(resolveUnder(param, 'new')).resolves.toMatch(/\/new$/);
});

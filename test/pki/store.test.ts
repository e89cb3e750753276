import * as fs from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { writeCertificate, writeKey } from '../../src/pki/ca/store.js';
import { scratch } from '../support/scratch.js';

vi.mock('node:fs', { spy: true });

test.each([
  ['key', writeKey],
  ['certificate', writeCertificate],
])('the authority syncs a new %s and its folder', (_, write) => {
  const dir = scratch();
  const path = join(dir, 'web1');
  const syncedInodes = [];
  vi.mocked(fs.fsyncSync).mockImplementation((fd) => void syncedInodes.push(fs.fstatSync(fd).ino));

  write(path, 'text');

  expect(syncedInodes).toEqual([fs.statSync(path).ino, fs.statSync(dir).ino]);
});

test('a certificate that cannot be put in place leaves no temporary file', () => {
  const dir = scratch({ 'web1.crt/obstacle': '' });

  expect(() => writeCertificate(join(dir, 'web1.crt'), 'text')).toThrow('cannot write');
  expect(fs.readdirSync(dir)).toEqual(['web1.crt']);
});

import * as fs from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { createFileSync, replaceFile, replaceFileSync } from '../../../src/shared/runtime/durable-file.js';
import { scratch } from '../../support/scratch.js';

vi.mock('node:fs', { spy: true });
afterEach(() => {
  vi.restoreAllMocks();
  vi.resetAllMocks();
});

const read = (path) => fs.readFileSync(path, 'utf8');
const modeOf = (path) => fs.statSync(path).mode & 0o777;
const systemError = (code) => Object.assign(new Error(code), { code });

/** Calls `onSync` with 'file' or 'folder' in place of every sync, blocking or not. */
async function interceptSyncs(onSync) {
  const intercept = (fd) => void onSync(fs.fstatSync(fd).isDirectory() ? 'folder' : 'file');
  vi.mocked(fs.fsyncSync).mockImplementation(intercept);
  const handle = await open(import.meta.filename);
  for (const method of ['sync', 'datasync']) {
    vi.spyOn(Object.getPrototypeOf(handle), method).mockImplementation(async function () {
      intercept(this.fd);
    });
  }
  await handle.close();
}

const failSync = (target, code) =>
  interceptSyncs((kind) => {
    if (kind === target) throw systemError(code);
  });

describe.each([
  ['replaceFile', replaceFile],
  ['replaceFileSync', async (...args) => replaceFileSync(...args)],
])('%s', (_, replace) => {
  test('syncs the new text before the rename, and the folder after it', async () => {
    const dir = scratch({ a: 'old' });
    const path = join(dir, 'a');
    const syncs = [];
    await interceptSyncs((kind) => syncs.push(`${kind} while ${read(path)}`));

    await replace(path, 'new', { mode: 0o600 });

    expect(syncs).toEqual(['file while old', 'folder while new']);
    expect([fs.readdirSync(dir), modeOf(path)]).toEqual([['a'], 0o600]);
  });

  test('keeps the old file, and leaves nothing else, when the disk fails', async () => {
    const dir = scratch({ a: 'old' });
    await failSync('file', 'EIO');

    await expect(replace(join(dir, 'a'), 'new', { mode: 0o600 })).rejects.toThrow('EIO');

    expect([fs.readdirSync(dir), read(join(dir, 'a'))]).toEqual([['a'], 'old']);
  });

  test('removes a leftover temporary file, and does not write through a link there', async () => {
    const dir = scratch({ other: 'kept' });
    const [path, tempPath] = [join(dir, 'a'), join(dir, 'a.new')];
    fs.symlinkSync('other', tempPath);

    await replace(path, 'new', { mode: 0o600, tempPath });

    expect([fs.readdirSync(dir), read(path), read(join(dir, 'other'))]).toEqual([['a', 'other'], 'new', 'kept']);
  });

  test('accepts a file system that cannot sync a folder, and reports one that fails to', async () => {
    const path = join(scratch(), 'a');

    await failSync('folder', 'EINVAL');
    await replace(path, 'new', { mode: 0o600 });
    await failSync('folder', 'EIO');

    await expect(replace(path, 'newer', { mode: 0o600 })).rejects.toThrow('EIO');
  });
});

describe('createFileSync', () => {
  test('syncs the file and then its folder', async () => {
    const path = join(scratch(), 'a');
    const syncs = [];
    await interceptSyncs((kind) => syncs.push(kind));

    createFileSync(path, 'text', 0o600);

    expect([syncs, read(path), modeOf(path)]).toEqual([['file', 'folder'], 'text', 0o600]);
  });

  test('never overwrites', () => {
    const path = join(scratch({ a: 'old' }), 'a');

    expect(() => createFileSync(path, 'new', 0o600)).toThrow('EEXIST');
    expect(read(path)).toBe('old');
  });

  test('removes a file that it could not finish', async () => {
    const dir = scratch();
    await failSync('file', 'ENOSPC');

    expect(() => createFileSync(join(dir, 'a'), 'text', 0o600)).toThrow('ENOSPC');
    expect(fs.readdirSync(dir)).toEqual([]);
  });

  test('writes in a folder that it may not read', async () => {
    const path = join(scratch(), 'a');
    await failSync('folder', 'EACCES');

    createFileSync(path, 'text', 0o600);

    expect(read(path)).toBe('text');
  });
});

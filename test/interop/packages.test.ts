// The packages for this machine's own processor are installed and tried in test/system.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { fetchPackage } from '../../scripts/package/registry.js';
import { exerciseInstall } from '../support/exercise.js';
import { succeed } from '../support/installs.js';
import { root, run } from '../support/programs.js';
import { scratch } from '../support/scratch.js';

const PACKAGER = [`${root}node_modules/.bin/tsx`, `${root}scripts/package/index.ts`];

test('the arm64 packages hold the same programs, which run under qemu', { timeout: 1_200_000 }, async () => {
  const dir = scratch();
  await succeed(dir, ...PACKAGER, '--arch', 'arm64', '--out', dir);
  const [archive, deb] = readdirSync(dir).sort();
  await succeed(dir, 'tar', '-xzf', archive);
  await succeed(dir, 'dpkg-deb', '--extract', deb, 'deb');
  const home = join(dir, 'deb/usr/lib/foca');

  expect([archive, deb].join()).toMatch(/^foca-([\d.]+)-linux-arm64\.tar\.gz,foca_\1_arm64\.deb$/);
  expect(await succeed(dir, 'dpkg-deb', '--field', deb, 'Architecture')).toBe('arm64\n');
  await succeed(dir, 'diff', '--recursive', home, join(archive.replace('.tar.gz', ''), 'lib/foca'));
  const node = ['qemu-aarch64-static', '-L', '/usr/aarch64-linux-gnu', join(home, 'runtime/node')];
  await exerciseInstall((name) => [...node, join(home, `dist/${name}.cjs`)]);
});

test('a download that is not the pinned file is refused', () => {
  const pinned = { name: 'tree-kill', version: '1.2.2', integrity: 'sha512-AAAA' };

  expect(() => fetchPackage(pinned, scratch())).toThrow(/tree-kill@1.2.2 is not the file that is pinned/);
});

test.each([
  ['is missing', ['--node', '/no/such/node'], /cannot read: no such file/],
  ['is not Node', ['--node', '/bin/sh'], /not a self-contained release build of Node/],
  [
    'is for another processor',
    ['--node', process.execPath, '--arch', process.arch === 'arm64' ? 'amd64' : 'arm64'],
    /not a Linux program for a(?:md|rm)64/,
  ],
])('a --node that %s is named in one line, and nothing is written', async (_, args, message) => {
  const out = scratch();

  const { code, stderr } = await run(PACKAGER[0], [PACKAGER[1], '--out', out, ...args]);

  expect([code, stderr.split('\n')]).toEqual([1, [expect.stringMatching(message), '']]);
  expect(readdirSync(out)).toEqual([]);
});

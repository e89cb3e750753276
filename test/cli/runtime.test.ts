import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { nodeVersionFault } from '../../src/shared/runtime/node-version.js';
import { root } from '../support/programs.js';

const readJson = (path) => JSON.parse(readFileSync(root + path, 'utf8'));

test.each(['20.19.0', '20.20.2', '22.12.0', '23.0.0', '24.0.0', '26.1.0'])('Node %s is admitted', (version) => {
  expect(nodeVersionFault(version)).toBeUndefined();
});

test.each(['12.22.9', '18.20.8', '20.18.3', '21.7.3', '22.11.0'])('Node %s is told what is needed', (version) => {
  expect(nodeVersionFault(version)).toBe(`this is Node ${version}; Foca needs 20.19 or a later 20, or 22.12 or later`);
});

test('the lock file in dist/lib names exactly the packages that are compiled in, at their versions', () => {
  const bundles = readdirSync(`${root}dist`, { recursive: true }).filter((name) => /\.c?js$/.test(name));
  const text = bundles.map((name) => readFileSync(`${root}dist/${name}`, 'utf8')).join('\n');
  // The bundler heads each file's code with its path.
  const folders = new Set(text.match(/(?<=^\/\/ )\S*node_modules\/(?:@[^/]+\/)?[^/]+/gm));
  // The page's script is minified and has no such lines, so its libraries are those that its source imports.
  const page = `${root}src/console/page/`;
  for (const name of readdirSync(page, { recursive: true }).filter((each) => /\.tsx?$/.test(each))) {
    for (const [, library] of readFileSync(page + name, 'utf8').matchAll(/ from '((?:@[^/]+\/)?[^./'][^/']*)/g))
      folders.add(`node_modules/${library}`);
  }
  const compiled = [...folders].map((folder) => readJson(`${folder}/package.json`));
  const { '': _project, ...locked } = readJson('dist/lib/package-lock.json').packages;
  const ids = (packages) => packages.map(({ name, version }) => `${name}@${version}`).sort();

  expect(ids(Object.values(locked))).toEqual(ids(compiled));
  expect(ids(compiled).join()).toMatch(/hono@.*re2js@.*yaml@/);
});

test('the package installs no copy of a library that is compiled in', () => {
  const { dependencies, optionalDependencies } = readJson('package.json');

  expect(Object.keys({ ...dependencies, ...optionalDependencies })).toEqual(['koffi']);
});

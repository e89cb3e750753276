// Gives the linter an import from each part of src/ to each other part, and checks which ones it refuses.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { expect, test } from 'vitest';
import { root, run } from './support/programs.js';
import { scratch } from './support/scratch.js';

const DAEMON = ['daemon', 'daemon/catalog', 'daemon/lint', 'daemon/template'];

/** What each part may import, beside itself and shared/. */
const MAY_IMPORT = {
  shared: [],
  pki: ['pki/ca'],
  'pki/ca': ['pki'],
  broker: ['pki'],
  client: ['broker', 'pki'],
  daemon: ['broker', 'pki'],
  'daemon/catalog': [...DAEMON, 'broker', 'pki'],
  'daemon/lint': ['daemon', 'daemon/template'],
  'daemon/template': ['daemon'],
  index: ['client', ...DAEMON],
  jobs: ['index'],
  console: ['index', 'jobs', 'pki', 'console/api'],
  'console/api': ['index', 'jobs'],
  mcp: ['index', 'jobs', 'pki', 'console/api'],
  'cli/common': ['index'],
  'cli/foca': ['cli/common', 'daemon', 'daemon/catalog', 'broker', 'pki', 'pki/ca'],
  'cli/multi': ['cli/common', 'index'],
  'cli/console': ['cli/common', 'index', 'jobs', 'console', 'console/api'],
  'cli/mcp': ['cli/common', 'index', 'jobs', 'mcp', 'pki'],
};
const PARTS = Object.keys(MAY_IMPORT);

const FORMS = [
  (path) => `import { a } from '${path}';`,
  (path) => `import type { B } from '${path}';`,
  (path) => `export { c } from '${path}';`,
  (path) => `await import('${path}');`,
];

const fileIn = (part) => (part === 'index' ? 'src/index.ts' : `src/${part}/probe.ts`);

/** One line for each part and each form of import. */
function importsFrom(part) {
  return PARTS.filter((target) => target !== part).flatMap((target) => {
    const path = relative(dirname(fileIn(part)), fileIn(target)).replace(/\.ts$/, '.js');
    return FORMS.map((form) => ({ target, line: form(path.startsWith('.') ? path : `./${path}`) }));
  });
}

/** The places, as FILE:LINE, at which the project's own rules refuse an import. */
async function refusedPlaces(sources) {
  const config = { ...JSON.parse(readFileSync(join(root, 'biome.json'), 'utf8')), vcs: { enabled: false } };
  const dir = scratch({ ...sources, 'biome.json': JSON.stringify(config) });
  const flags = ['--only=style/noRestrictedImports', '--reporter=github', '--max-diagnostics=none'];
  const { stdout } = await run(join(root, 'node_modules/.bin/biome'), ['lint', ...flags, 'src'], { cwd: dir });
  return new Set(Array.from(stdout.matchAll(/(src\/[^,]+),line=(\d+)/g), ([, file, line]) => `${file}:${line}`));
}

test('every folder of src/ has its rule', () => {
  const folders = readdirSync(join(root, 'src')).map((name) => name.replace(/\.ts$/, ''));

  expect(new Set(PARTS.map((part) => part.split('/')[0]))).toEqual(new Set(folders));
});

test('the linter refuses each import across a boundary, in every form, and no other', async () => {
  const sourceOf = (part) => importsFrom(part).map(({ line }) => `${line}\n`);
  const refused = await refusedPlaces(Object.fromEntries(PARTS.map((part) => [fileIn(part), sourceOf(part).join('')])));

  const wrong = PARTS.flatMap((part) =>
    importsFrom(part).flatMap(({ target, line }, index) => {
      const isAllowed = target === 'shared' || MAY_IMPORT[part].includes(target);
      const isRefused = refused.has(`${fileIn(part)}:${index + 1}`);
      return isAllowed === isRefused ? `${part} ${isRefused ? 'cannot' : 'can'}: ${line}` : [];
    }),
  );
  expect(wrong).toEqual([]);
});

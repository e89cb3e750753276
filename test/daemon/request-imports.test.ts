// A security reviewer reads what a request imports, so code that runs only at start-up or reload must stay out of it.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { root } from '../support/programs.js';

const LOAD_ONLY = [
  'src/broker/',
  'src/daemon/broker/',
  'src/daemon/catalog/',
  'src/daemon/config/',
  'src/daemon/daemon.ts',
  'src/daemon/foca-server.ts',
  'src/daemon/lint/',
  'src/daemon/listen/',
  'src/daemon/machine.ts',
  'src/daemon/options.ts',
  'src/daemon/store/disk/',
  'src/daemon/template/',
  'src/pki/',
  'src/shared/process/choose-launcher.ts',
  'src/shared/process/native/',
  'src/shared/process/portable.ts',
  'src/shared/process/syntax.ts',
  'src/shared/yaml/',
];
/** The catalog's types, and the table with which the gate explains why it refuses a certificate. */
const EXCEPTIONS = ['src/daemon/catalog/catalog.ts', 'src/pki/tls-errors.ts'];
const HTTP = ['src/daemon/app.ts', 'src/daemon/reply/', 'src/daemon/request/', 'src/daemon/routes/'];

/** esbuild drops an import of types, so this adds a plain import of each file that a source names. */
const keepTypeImports = {
  name: 'keep-type-imports',
  setup({ onLoad }) {
    onLoad({ filter: /\.ts$/ }, ({ path }) => {
      const source = readFileSync(path, 'utf8');
      const imports = [...source.matchAll(/(?:from |import\()('\.[^']+\.js')/g)].map(([, file]) => `import ${file};`);
      return { contents: [source, ...imports].join('\n'), loader: 'ts' };
    });
  },
};

/** Every file that these files import, directly or not, for a value or for a type. */
async function importedBy(...entryPoints) {
  const { metafile } = await build({
    absWorkingDir: root,
    entryPoints,
    outdir: 'unwritten',
    write: false,
    bundle: true,
    platform: 'node',
    format: 'esm',
    packages: 'external',
    metafile: true,
    // package.json says that the files have no side effects, which would let esbuild drop the added imports.
    ignoreAnnotations: true,
    plugins: [keepTypeImports],
  });
  return Object.keys(metafile.inputs);
}

const within = (places, files) => files.filter((file) => places.some((place) => file.startsWith(place)));

test('the lists name only files and folders that exist', () => {
  expect([...LOAD_ONLY, ...HTTP].filter((place) => !existsSync(join(root, place)))).toEqual([]);
});

test('a request imports nothing that runs only at load', async () => {
  expect(within(LOAD_ONLY, await importedBy('src/daemon/app.ts')).sort()).toEqual(EXCEPTIONS);
});

test('the input rules, the queue and the running of a command import nothing of HTTP', async () => {
  const files = ['input/bind.ts', 'input/paths.ts', 'run/queue.ts', 'run/command-runner.ts'];

  expect(within(HTTP, await importedBy(...files.map((file) => `src/daemon/${file}`)))).toEqual([]);
});

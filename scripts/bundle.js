import { mkdirSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { recordBundledPackages } from './bundled-packages.js';

export const root = fileURLToPath(new URL('..', import.meta.url));
const dist = join(root, 'dist');

const PROGRAMS = Object.keys(JSON.parse(readFileSync(join(root, 'package.json'), 'utf8')).bin);

/** Those that src/shared/runtime/libraries.ts loads at first use. */
const LAZY_LIBRARIES = [
  '@nats-io/nkeys',
  '@peculiar/x509',
  'csv-parse/sync',
  'execa',
  'prom-client',
  're2js',
  'reflect-metadata',
  'tree-kill',
];

const fileOf = (library) => `${library.split('/').at(-1)}.cjs`;

/** Where the lazy libraries are, from a file that reaches dist/lib by `folder`. */
function libraryFiles(folder) {
  const names = [...LAZY_LIBRARIES, 'load-worker'];
  return JSON.stringify(Object.fromEntries(names.map((name) => [name, `${folder}/${fileOf(name)}`])));
}

/**
 * Builds one bundle, and returns the files that went into it. All is bundled, because resolving hundreds of files
 * would double start-up. No bytecode is shipped: V8 accepts that of another patch release or processor, and then
 * crashes on it.
 */
async function compile(options) {
  const common = { absWorkingDir: root, bundle: true, platform: 'node', target: 'node20', metafile: true };
  const { metafile } = await build({ ...common, format: 'cjs', ...options });
  const inputs = Object.values(metafile.outputs).flatMap((output) => Object.entries(output.inputs));
  return inputs.filter(([, { bytesInOutput }]) => bytesInOutput > 0).map(([path]) => path);
}

function publicLibrary() {
  return {
    entryPoints: ['src/index.ts'],
    outfile: 'dist/index.js',
    format: 'esm',
    define: { LIBRARY_FILES: libraryFiles('./lib') },
    // Bundled CommonJS packages call require() for Node's own modules.
    banner: {
      js: "import { createRequire as focaCreateRequire } from 'node:module'; const require = focaCreateRequire(import.meta.url);",
    },
  };
}

function program(name) {
  return {
    entryPoints: [`src/cli/${name}.ts`],
    outfile: `dist/lib/${name}.cjs`,
    define: { 'import.meta.url': '__filename', LIBRARY_FILES: libraryFiles('.') },
  };
}

/** The daemon runs it from memory, so it is told its own path. */
function loadWorker() {
  return {
    entryPoints: ['src/daemon/catalog/load-worker.ts'],
    outfile: 'dist/lib/load-worker.cjs',
    define: { 'import.meta.url': 'scriptPath', LIBRARY_FILES: libraryFiles('.') },
    banner: { js: "'use strict'; const { scriptPath } = require('node:worker_threads').workerData;" },
  };
}

/** The console's page, which runs in a browser. */
function consolePage() {
  return {
    entryPoints: ['app.tsx', 'app.css', 'index.html', 'icon.svg'].map((name) => `src/console/page/${name}`),
    outdir: 'dist/console',
    platform: 'browser',
    target: 'es2022',
    format: 'esm',
    minify: true,
    loader: { '.html': 'copy', '.svg': 'copy' },
  };
}

function bootFile(name) {
  return {
    entryPoints: ['src/cli/boot.ts'],
    outfile: `dist/${name}.cjs`,
    target: 'node10',
    define: { PROGRAM: JSON.stringify(name) },
  };
}

function lazyLibrary(name) {
  return {
    stdin: { contents: `module.exports = require('${name}');`, resolveDir: root },
    outfile: `dist/lib/${fileOf(name)}`,
  };
}

/** Writes the programs and the library to dist/. Only `npm run coverage` asks for source maps. */
export async function bundle({ sourceMaps = false } = {}) {
  mkdirSync(dist, { recursive: true });
  // The declarations are the type checker's to write, and tests bundle without it.
  for (const name of readdirSync(dist)) if (name !== 'types') rmSync(join(dist, name), { recursive: true });
  const builds = [
    publicLibrary(),
    loadWorker(),
    consolePage(),
    ...PROGRAMS.map(program),
    ...PROGRAMS.map(bootFile),
    ...LAZY_LIBRARIES.map(lazyLibrary),
  ];
  // A bundle that named its map would make Node copy the map into every process's coverage report.
  const sourcemap = sourceMaps && 'external';
  const inputs = await Promise.all(builds.map((options) => compile({ ...options, sourcemap })));
  recordBundledPackages(root, inputs.flat());
}

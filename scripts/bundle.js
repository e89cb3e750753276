import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

export const root = fileURLToPath(new URL('..', import.meta.url));
const dist = join(root, 'dist');

/** Loaded on first use, from node_modules. The rest is bundled: resolving hundreds of files would triple start-up. */
const external = ['execa', '@peculiar/x509', 'reflect-metadata'];
const common = { absWorkingDir: root, bundle: true, platform: 'node', target: 'node20', external, metafile: true };

/** Each of these returns the files that went into it. */
async function library() {
  const { metafile } = await build({
    ...common,
    entryPoints: ['src/index.ts'],
    outfile: 'dist/index.js',
    format: 'esm',
    // Bundled CommonJS packages call require() for Node's own modules.
    banner: {
      js: "import { createRequire as focaCreateRequire } from 'node:module'; const require = focaCreateRequire(import.meta.url);",
    },
  });
  return Object.keys(metafile.inputs);
}

/** No bytecode is shipped: V8 accepts that of another patch release or processor, and then crashes on it. */
async function program(name) {
  const { metafile } = await build({
    ...common,
    entryPoints: [`src/cli/${name}.ts`],
    outfile: `dist/${name}.cjs`,
    format: 'cjs',
    define: { 'import.meta.url': '__filename' },
  });
  return Object.keys(metafile.inputs);
}

function licences(inputs) {
  const folders = new Set(inputs.flatMap((path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []));
  return [...folders]
    .sort()
    .map((folder) => {
      const read = (name) => readFileSync(join(root, folder, name), 'utf8');
      const { name, version, license } = JSON.parse(read('package.json'));
      const file = readdirSync(join(root, folder)).find((entry) => /^licen[cs]e/i.test(entry));
      return `== ${name} ${version} (${license}) ==\n\n${file ? read(file) : ''}`;
    })
    .join('\n');
}

/** Writes the two programs and the library to dist/. */
export async function bundle() {
  mkdirSync(dist, { recursive: true });
  // The declarations are the type checker's to write, and tests bundle without it.
  for (const name of readdirSync(dist)) if (name !== 'types') rmSync(join(dist, name), { recursive: true });
  const inputs = [await library(), await program('foca'), await program('foca-multi')];
  writeFileSync(join(dist, 'THIRD-PARTY-LICENSES.txt'), licences(inputs.flat()));
}

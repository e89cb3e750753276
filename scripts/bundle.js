import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

export const root = fileURLToPath(new URL('..', import.meta.url));

/** Loaded on first use, from node_modules. The rest is bundled: resolving hundreds of files would triple start-up. */
const external = ['koffi', 'execa', '@peculiar/x509'];

/** Writes the two programs and the library to dist/. */
export async function bundle() {
  rmSync(join(root, 'dist'), { recursive: true, force: true });
  const { metafile } = await build({
    absWorkingDir: root,
    entryPoints: { index: 'src/index.ts', foca: 'src/cli/foca.ts', 'foca-multi': 'src/cli/foca-multi.ts' },
    outdir: 'dist',
    chunkNames: 'chunks/[name]-[hash]',
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    target: 'node20',
    external,
    metafile: true,
    // Bundled CommonJS packages call require() for Node's own modules.
    banner: {
      js: "import { createRequire as focaCreateRequire } from 'node:module'; const require = focaCreateRequire(import.meta.url);",
    },
  });
  writeFileSync(join(root, 'dist/THIRD-PARTY-LICENSES.txt'), licences(Object.keys(metafile.inputs)));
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

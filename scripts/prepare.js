import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));

// `npm install -g git+...` runs this script in a clone that has no build tools.
if (!['esbuild', 'typescript'].every((tool) => existsSync(`${root}node_modules/${tool}`))) {
  const local = ['--global=false', '--location=project', '--prefix', root];
  execFileSync('npm', ['ci', '--include=dev', '--ignore-scripts', ...local], { cwd: root, stdio: ['ignore', 2, 2] });
}
await import('./build.js');

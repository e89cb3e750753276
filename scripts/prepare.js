import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, lstatSync, mkdirSync, readFileSync, realpathSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = realpathSync(fileURLToPath(new URL('..', import.meta.url)));

/**
 * For `npm install -g git+...`, npm prepares its temporary clone with a second install that is global too. That one
 * brings no build tools, and puts a link to the clone in place of the folder that the first is filling.
 */
function strayLink() {
  const target = join(process.env.npm_config_global_prefix ?? '', 'lib/node_modules/node-foca');
  const linked = lstatSync(target, { throwIfNoEntry: false })?.isSymbolicLink() && existsSync(target);
  return /\/git-clone[^/]*$/.test(root) && linked && realpathSync(target) === root ? target : undefined;
}

/** Puts back the dependencies that were lost with the folder. */
function restoreDependencies(target) {
  const { packages } = JSON.parse(readFileSync(join(root, 'package-lock.json'), 'utf8'));
  for (const [path, { dev }] of Object.entries(packages)) {
    if (path === '' || dev || !existsSync(join(root, path))) continue;
    rmSync(join(target, path), { recursive: true, force: true });
    cpSync(join(root, path), join(target, path), { recursive: true, verbatimSymlinks: true });
  }
}

const target = strayLink();
if (target) {
  rmSync(target);
  mkdirSync(target);
}
if (!['esbuild', 'typescript'].every((tool) => existsSync(join(root, 'node_modules', tool)))) {
  const here = ['--global=false', '--location=project', '--prefix', root];
  execFileSync('npm', ['ci', '--include=dev', '--ignore-scripts', ...here], { cwd: root, stdio: ['ignore', 2, 2] });
}
await import('./build.js');
if (target) restoreDependencies(target);

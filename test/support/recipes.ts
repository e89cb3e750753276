import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startDaemon } from './daemon.js';
import { root } from './programs.js';
import { scratch } from './scratch.js';

/**
 * Serves one recipe through `include`, with its system folders moved under `dir`. `programs` stand in for those of
 * the same name, and `edits` are further replacements in the recipe's text.
 */
export async function serveRecipe(name, { files = {}, programs = {}, edits = () => ({}) } = {}) {
  const standIns = Object.entries(programs).map(([program, script]) => [`path/${program}`, `#!/bin/sh\n${script}\n`]);
  const dir = scratch({ ...files, ...Object.fromEntries(standIns) });
  for (const folder of ['var/log', 'etc/myapp', 'srv/site']) mkdirSync(join(dir, folder), { recursive: true });
  cpSync(`${root}examples/recipes`, join(dir, 'recipes'), { recursive: true });
  const recipe = join(dir, 'recipes', name);
  const moved = readFileSync(recipe, 'utf8').replace(/(?<= )\/(?:var\/log|etc\/myapp|srv)\b/g, `${dir}$&`);
  writeFileSync(
    recipe,
    Object.entries(edits(dir)).reduce((text, [from, to]) => text.replace(from, to), moved),
  );
  const daemon = await startDaemon({ include: recipe }, { env: { PATH: `${dir}/path:${process.env.PATH}` } });
  const ask = (command, params = {}, body = '') =>
    daemon.result(`/${command}?${new URLSearchParams(params)}`, { body });
  return { ...daemon, dir, ask };
}

import { execFileSync } from 'node:child_process';
import { cpSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { expect } from 'vitest';
import { root } from './programs.js';

// What "npm run" adds would lend the checkout's tools and settings to the installs.
const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^npm_|^NODE_ENV$/i.test(name)));
env.PATH = process.env.PATH.split(':')
  .filter((folder) => !folder.includes('node_modules'))
  .join(':');

/** Runs a build tool with the user's own settings, and gives its output. It must succeed. */
export async function succeed(cwd, file, ...args) {
  const { exitCode, stdout, all } = await execa(file, args, {
    cwd,
    env,
    extendEnv: false,
    all: true,
    reject: false,
    stdin: 'ignore',
    stripFinalNewline: false,
  });
  expect(exitCode, all?.slice(-3000)).toBe(0);
  return stdout;
}

/** Makes `dir` a repository with the checkout's files as they are now. */
export async function copyOfCheckout(dir) {
  const listing = ['ls-files', '-z', '--cached', '--others', '--exclude-standard'];
  const files = execFileSync('git', listing, { cwd: root, encoding: 'utf8' }).split('\0');
  for (const file of files) if (file && existsSync(root + file)) cpSync(root + file, join(dir, file));
  const commit = 'git init -q && git add -A && git -c user.name=test -c user.email=test@example.com commit -qm test';
  await succeed(dir, 'sh', '-c', commit);
  return dir;
}

/** Runs `npm pack` in `dir`, for its own project or for a package of the registry. Gives the tarball's path. */
export async function npmPack(dir, ...packages) {
  const printed = await succeed(dir, 'npm', 'pack', '--silent', '--prefer-offline', ...packages);
  return join(dir, printed.trim().split('\n').at(-1));
}

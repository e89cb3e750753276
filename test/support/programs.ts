import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished, vi } from 'vitest';
import { quoteWord } from '../../src/shared/text/words.js';
import { withBytecode } from './bytecode.js';
import { scratch } from './scratch.js';

export const root = fileURLToPath(new URL('../..', import.meta.url));
export const focaPath = `${root}dist/foca.cjs`;
export const multiPath = `${root}dist/foca-multi.cjs`;
export const consolePath = `${root}dist/foca-console.cjs`;
export const mcpPath = `${root}dist/foca-mcp.cjs`;

/** What a shell script says to start one of these programs. */
export const shellCommand = (program) => [process.execPath, ...withBytecode([program])].map(quoteWord).join(' ');

/** A scratch folder with these files, and with `foca` and `foca-multi` under their names, for a PATH. */
export function scratchWithPrograms(files = {}) {
  const dir = scratch(files);
  symlinkSync(focaPath, join(dir, 'foca'));
  symlinkSync(multiPath, join(dir, 'foca-multi'));
  return dir;
}

/** Waits until `check` returns something truthy without throwing. */
export function until(check, timeout = 20_000) {
  return vi.waitFor(
    async () => {
      const value = await check();
      if (!value) throw new Error(`still waiting for ${check}`);
      return value;
    },
    { timeout, interval: 10 },
  );
}

/** The small, known environment of a program under test. */
export function smallEnvironment(more = {}) {
  const { PATH, FOCA_LAUNCHER } = process.env;
  return { PATH, FOCA_LAUNCHER, HOME: '/nonexistent', ...more };
}

/** Ends a program, and resolves when the promise of its end has settled. */
export async function endProgram(child, ended) {
  // The daemon takes a second signal as "end the running commands now".
  child.kill('SIGTERM');
  const again = setInterval(() => child.kill('SIGTERM'), 50);
  const force = setTimeout(() => child.kill('SIGKILL'), 5000);
  await ended.catch(() => {});
  clearInterval(again);
  clearTimeout(force);
}

/** Starts a program with a small, known environment. It is ended when the test ends. */
export function launch(file, args, { env, input = '', ...options } = {}) {
  const line = file === process.execPath ? withBytecode(args) : args;
  const child = spawn(file, line, { env: smallEnvironment(env), ...options });
  const seen = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name]?.setEncoding('utf8').on('data', (text) => {
      seen[name] += text;
    });
  }
  child.stdin?.on('error', () => {}).end(input);
  const ended = once(child, 'close').then(([code, signal]) => ({ code, signal, ...seen }));
  onTestFinished(() => endProgram(child, ended));
  return { child, seen, ended };
}

/** Each resolves with `{ code, signal, stdout, stderr }`. */
export const run = (file, args, options) => launch(file, args, options).ended;
export const foca = (args, options) => run(process.execPath, [focaPath, ...args], options);
export const focaMulti = (args, options) => run(process.execPath, [multiPath, ...args], options);

import { chmodSync, cpSync, mkdirSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** A path in the checkout. */
export function source(...parts: string[]): string {
  return join(ROOT, ...parts);
}

export function writeFile(path: string, content: string | Buffer, mode = 0o644): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content, { mode });
}

export function copy(from: string, to: string): void {
  cpSync(from, to, { recursive: true, dereference: true });
}

/** Every file under a folder, relative to it and in order. */
export function filesUnder(folder: string): string[] {
  const names = readdirSync(folder, { recursive: true, encoding: 'utf8' });
  return names.filter((name) => statSync(join(folder, name)).isFile()).sort();
}

/** The packages must not depend on the umask under which the checkout was made. */
export function normalizeModes(path: string): void {
  const stats = statSync(path);
  const isExecutable = (stats.mode & 0o100) !== 0;
  chmodSync(path, isExecutable ? 0o755 : 0o644);
  if (stats.isDirectory()) for (const name of readdirSync(path)) normalizeModes(join(path, name));
}

// Starts the built programs from stored bytecode, which saves about a quarter of each start.
import { execFileSync } from 'node:child_process';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';

export const BYTECODE_LOADER = fileURLToPath(new URL('bytecode-loader.cjs', import.meta.url));
const DIST = fileURLToPath(new URL('../../dist', import.meta.url));

/** Compiles what is in dist/ now. The processes that this one starts afterwards may use the result. */
export function storeBytecode() {
  execFileSync(process.execPath, [BYTECODE_LOADER]);
  process.env.FOCA_TEST_BYTECODE = 'stored';
}

/** The soak test shares these helpers and stores none, and V8 would not notice bytecode of an earlier build. */
export const hasBytecode = () => process.env.FOCA_TEST_BYTECODE === 'stored';

/** Node's arguments to run `script`. Only a program in dist/ gets the bytecode. */
export function withBytecode([script, ...args]) {
  const preload = hasBytecode() && dirname(script) === DIST ? ['--require', BYTECODE_LOADER] : [];
  return [...preload, script, ...args];
}

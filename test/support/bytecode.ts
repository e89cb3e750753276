// Starts the built programs from stored bytecode, which saves about a quarter of each start.
import { execFileSync } from 'node:child_process';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';

const LOADER = fileURLToPath(new URL('bytecode-loader.cjs', import.meta.url));
const DIST = fileURLToPath(new URL('../../dist', import.meta.url));

/** Compiles what is in dist/ now. The processes that this one starts afterwards may use the result. */
export function storeBytecode() {
  execFileSync(process.execPath, [LOADER]);
  process.env.FOCA_TEST_BYTECODE = 'stored';
}

/**
 * Node's arguments to run `script`. Only a program in dist/ gets the bytecode, and only in a test run that has stored
 * it: the soak test shares these helpers, and V8 would not notice that bytecode is of an earlier build.
 */
export function withBytecode([script, ...args]) {
  const isStored = process.env.FOCA_TEST_BYTECODE === 'stored' && dirname(script) === DIST;
  return isStored ? ['--require', LOADER, script, ...args] : [script, ...args];
}

import { join } from 'node:path';
import { loadCatalog } from '../../src/daemon/catalog/load.js';
import { scratch } from './scratch.js';

/** Loads a commands file, given as its text or bytes, with `files` beside it. */
export function loadText(text, files = {}) {
  return loadCatalog(join(scratch({ 'commands.yaml': text, ...files }), 'commands.yaml'), { timeoutMs: 60_000 });
}

/** Loads a file with the one command `x`. */
export const loadCommand = (keys, files) => loadText(JSON.stringify({ commands: { x: keys } }), files);

/** The warnings for one command, but for programs that this machine lacks. */
export function warningsOf(keys, files) {
  return loadCommand(keys, files).warnings.filter((warning) => !/is not on the PATH|does not exist/.test(warning));
}

import { readText } from './decode.js';
import { InputError } from './errors.js';
import { KIB } from './units.js';

/** Reads the one token in a file, which may also have comments and blank lines. */
export function readTokenFile(path: string): string {
  const lines = readText(path, 64 * KIB).split('\n');
  const [token, ...rest] = lines.map((line) => line.trim()).filter((line) => line !== '' && !line.startsWith('#'));
  if (token === undefined || rest.length > 0) {
    throw new InputError(`${path}: a token file holds one token and nothing else`);
  }
  return token;
}

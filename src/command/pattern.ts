import { loadLibrary } from '../runtime/libraries.js';

/** An operator's regular expression, matched in linear time whatever a caller sends. */
export interface Pattern {
  readonly source: string;
  matchesWhole(text: string): boolean;
  foundIn(text: string): boolean;
}

/** Throws when `source` is not RE2 syntax. */
export function compilePattern(source: string): Pattern {
  const { RE2JS } = loadLibrary('re2js');
  const compiled = RE2JS.compile(source);
  return {
    source,
    matchesWhole: (text) => compiled.matches(text),
    foundIn: (text) => compiled.matcher(text).find(),
  };
}

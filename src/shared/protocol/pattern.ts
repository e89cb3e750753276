import type { RE2JS } from 're2js';
import { loadLibrary } from '../runtime/libraries.js';

/** An operator's regular expression, matched in linear time whatever a caller sends. */
export interface Pattern {
  readonly source: string;
}

/**
 * The compiled forms are kept outside the patterns, so that a command is plain data and can be passed between threads.
 */
const compiledPatterns = new WeakMap<Pattern, RE2JS>();

function compileOnce(pattern: Pattern): RE2JS {
  const expression = compiledPatterns.get(pattern) ?? loadLibrary('re2js').RE2JS.compile(pattern.source);
  compiledPatterns.set(pattern, expression);
  return expression;
}

/** Throws when `source` is not RE2 syntax. */
export function compilePattern(source: string): Pattern {
  const pattern = { source };
  compileOnce(pattern);
  return pattern;
}

export function matchesWhole(pattern: Pattern, text: string): boolean {
  return compileOnce(pattern).matches(text);
}

export function isFoundIn(pattern: Pattern, text: string): boolean {
  return compileOnce(pattern).test(text);
}

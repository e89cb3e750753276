import fc from 'fast-check';
import { expect, test } from 'vitest';
import { jsonSchemaPattern } from '../../../src/daemon/routes/json-schema-pattern.js';
import { compilePattern, matchesWhole } from '../../../src/shared/protocol/pattern.js';

test.each([
  '[[:alpha:]_]+',
  '\\Aa\\-b?\\z',
  '(?P<x>a|1)+',
  '[]a]+',
  '[^]a]',
  '[a\\-1]{1,2}',
  '\\p{Lu}\\_?',
  '[^\\x00-\\x1f]+',
])('the pattern %s takes the same texts in JSON Schema', (source) => {
  const translated = new RegExp(jsonSchemaPattern(source), 'u');
  const re2 = compilePattern(source);
  const property = fc.property(fc.string({ unit: fc.constantFrom(...'ab1A-_]:\t'), maxLength: 3 }), (text) => {
    expect(translated.test(text)).toBe(matchesWhole(re2, text));
  });
  fc.assert(property, { seed: 23, numRuns: 300 });
});

test.each(['(?i)a', '(?s:.)', '\\Qa.\\E', '\\pL', '\\p{Greek}', '\\x{41}', '[[:^alpha:]]', 'a{,3}'])(
  '%s is left to the daemon',
  (source) => {
    expect(jsonSchemaPattern(source)).toBeUndefined();
  },
);

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ResultCutter } from '../../../src/client/http/result-cutter.js';

function cut(text, pieceBytes, endBytes) {
  const body = Buffer.from(text);
  const cutter = new ResultCutter(endBytes, 10_000);
  for (let at = 0; at < body.length; at += pieceBytes) cutter.add(body.subarray(at, at + pieceBytes));
  return cutter.end();
}

const awkwardText = fc.string({
  unit: fc.constantFrom('a', '\n', '"', '\\', '\0', 'é', '€', '😀', 'u', ',"stdout":"'),
  maxLength: 60,
});
const inAscii = (json) => json.replace(/[^ -~\n]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);

test('short output stays whole, however the reply is spaced, escaped and split', () => {
  const property = fc.property(awkwardText, awkwardText, fc.integer({ min: 1, max: 20 }), (stdout, message, size) => {
    const json = { message, stdout, stderr: '', truncated: false };
    for (const text of [JSON.stringify(json), inAscii(JSON.stringify(json, null, 2))]) {
      expect(cut(text, size, 1000)).toEqual(json);
    }
  });
  fc.assert(property, { seed: 1 });
});

test('a cut tears no character, and does not depend on how the reply is split', () => {
  const text = JSON.stringify({ stdout: '€'.repeat(100), stderr: '', truncated: false });

  for (const size of [1, 7, 1000]) {
    expect(cut(text, size, 10)).toEqual({
      stdout: '€€€\n[foca: 282 bytes left out]\n€€€',
      stderr: '',
      truncated: true,
    });
  }
});

test('output that comes both as text and as base64 is taken from the base64', () => {
  const bytes = Buffer.from([0x61, 0xff, 0x62, 0x63]);
  const json = { stdout: bytes.toString(), stdout_base64: bytes.toString('base64'), stderr: '' };

  expect(cut(JSON.stringify(json), 3, 10)).toEqual(json);
});

test.each(['{"stdout":"a\\qb"}', '{"stdout":"a\\u12zz and more"}', '{"stdout":"unended', '<html>', '{"stdout":"\n"}'])(
  '%j is no result',
  (text) => {
    expect(cut(text, 4, 10)).toBeUndefined();
  },
);

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { cutInTheMiddle, HostOutput } from '../../../src/jobs/answers/host-output.js';

const SEEDED = { seed: 15, numRuns: 300 };

function kept(pieces, maxBytes, secrets = []) {
  const output = new HostOutput(maxBytes, secrets);
  for (const piece of pieces) output.add('stdout', Buffer.from(piece));
  return output.finish();
}

function piecesOf(text, size) {
  const bytes = Buffer.from(text);
  return Array.from({ length: Math.ceil(bytes.length / size) }, (_, index) =>
    bytes.subarray(index * size, (index + 1) * size),
  );
}

const texts = fc.string({ unit: fc.constantFrom('a', 'b', 'é', '😀', '\n'), maxLength: 80, size: 'max' });

test('what is kept does not depend on how the output was split', () => {
  fc.assert(
    fc.property(texts, fc.integer({ min: 1, max: 9 }), (text, size) => {
      expect(kept(piecesOf(text, size), 40, ['aé'])).toEqual(kept([text], 40, ['aé']));
    }),
    SEEDED,
  );
});

test('a secret is masked wherever the pieces break', () => {
  fc.assert(
    fc.property(texts, fc.integer({ min: 1, max: 9 }), (text, size) => {
      expect(kept(piecesOf(text, size), 4000, ['b', 'aéb']).stdout).toBe(
        text.replaceAll('aéb', '***').replaceAll('b', '***'),
      );
    }),
    SEEDED,
  );
});

test('cuts keep whole characters from both ends, and account for every byte', () => {
  fc.assert(
    fc.property(texts, (filler) => {
      const text = `${'x'.repeat(20)}${filler.repeat(5)}${'y'.repeat(200)}é`;
      const [, head, leftOut, tail] = /^(.*)\n\[foca: (\d+) bytes left out\]\n(.*)$/s.exec(
        cutInTheMiddle(kept([text], 200).stdout, 60),
      );
      expect([text.startsWith(head), text.endsWith(tail)]).toEqual([true, true]);
      expect(Buffer.byteLength(head + tail) + Number(leftOut)).toBe(Buffer.byteLength(text));
    }),
    SEEDED,
  );
});

test('outputs that differ only where they are cut have different digests', () => {
  const [one, other] = ['1', '2'].map((middle) => kept(['a'.repeat(50), middle, 'z'.repeat(50)], 20));

  expect([one.stdout === other.stdout, one.digest === other.digest]).toEqual([true, false]);
});

test("a host's own line that looks like the note of a cut does not hide the cut", () => {
  const text = `a\n[foca: 0 bytes left out]\n${'x'.repeat(5000)}`;

  const cut = cutInTheMiddle(kept([text], 400).stdout, 100);

  expect(cut).toBe(`a\n[foca: ${text.length - 51} bytes left out]\n${'x'.repeat(50)}`);
});

test('a cut counts what earlier cuts of both streams have left out', () => {
  const { stdout } = kept(['x'.repeat(5000)], 400);

  expect(cutInTheMiddle(stdout + stdout, 100)).toContain(`[foca: ${2 * 5000 - 100} bytes left out]`);
});

test.each([
  ["it's-42", String.raw`'it'\''s-42'`, "'***'"],
  ["it's-42", `'it'"'"'s-42'`, "'***'"],
  ["it's-42", String.raw`it\'s-42`, '***'],
  ["it's-42", "'it''s-42'", "'***'"],
  ["it's 42/é", "?key=it's%2042%2F%C3%A9&a=it%27s+42%2F%C3%A9", '?key=***&a=***'],
  ['a"b\\é/', String.raw`["a\"b\\é/", "a\"b\\\u00e9/", "a\"b\\\u00e9\/"]`, '["***", "***", "***"]'],
  ['a<b&c', String.raw`"a\u003cb\u0026c" a&lt;b&amp;c`, '"***" ***'],
  [`it's "x"`, String.raw`+ curl -d '{"key":"it'\''s \"x\""}'`, `+ curl -d '{"key":"***"}'`],
])('the secret %s is masked in %s', (secret, text, masked) => {
  expect(kept(piecesOf(text, 3), 4000, [secret]).stdout).toBe(masked);
});

test('live output is not held back where no secret can begin', () => {
  const output = new HostOutput(4000, [`it's "long" enough`]);

  output.add('stdout', Buffer.from("working\nit's"));

  expect(output.tail).toBe('working\n');
});

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ReplyParser } from '../../../src/client/http/reply-parser.js';

function parse(text, size = Infinity) {
  const parser = new ReplyParser();
  const bytes = Buffer.from(text, 'latin1');
  const body = [];
  for (let at = 0; at < bytes.length; at += size) body.push(...parser.push(bytes.subarray(at, at + size)));
  parser.close();
  return { status: parser.head?.status, body: Buffer.concat(body).toString('latin1'), complete: parser.complete };
}

const CHUNKED = 'HTTP/1.1 200 OK\r\nTransfer-Encoding: Chunked\r\n\r\n';
const FRAMED = [
  'HTTP/1.1 200 OK\r\ncontent-length:  5 \r\n\r\na\r\n\xffb',
  'HTTP/1.1 100 Continue\r\nContent-Length: 9\r\n\r\nHTTP/1.1 200\r\nContent-Length: 5\r\n\r\na\r\n\xffb',
  'HTTP/1.1 200 OK\r\nX-Note: one\r\n\ttwo\r\nContent-Length:\r\n 5\r\n\r\na\r\n\xffb',
  `${CHUNKED}3;x=y\r\na\r\n\r\n02\r\n\xffb\r\n0\r\nX-Foca-Outcome: ok\r\n\r\n`,
];

test.each([...FRAMED, 'HTTP/1.0 200 OK\nServer: old\n\na\r\n\xffb'])(
  '%j reads the same however it is cut up',
  (text) => {
    for (let size = 1; size <= text.length; size++)
      expect(parse(text, size)).toEqual({ status: 200, body: 'a\r\n\xffb', complete: true });
  },
);

test.each(FRAMED)('no part of %j passes for the whole', (text) => {
  for (let end = 0; end < text.length; end++) expect(parse(text.slice(0, end)).complete).toBe(false);
});

test.each([
  'ICY 200 OK\r\n',
  'HTTP/1.1 200 OK\r\n folded: first\r\n\r\n',
  'HTTP/1.1 200 OK\r\nContent-Length: -1\r\n\r\n',
  'HTTP/1.1 200 OK\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\n',
  'HTTP/1.1 200 OK\r\nContent-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n',
  'HTTP/1.1 200 OK\r\nTransfer-Encoding: gzip\r\n\r\n',
  `${CHUNKED}zz\r\n`,
  `${CHUNKED}1\r\nab\r\n`,
  `${CHUNKED}1;${'x'.repeat(70_000)}`,
  `${CHUNKED}0\r\n${'a: b\r\n'.repeat(20_000)}`,
  'HTTP/1.1 100 Continue\r\n\r\n'.repeat(5000),
])('malformed or endless reply %# is refused', (text) => {
  expect(() => parse(text, 1000)).toThrow('the reply is not HTTP');
});

test('a mangled reply gives no more than it holds, or a clear error', () => {
  const property = fc.property(
    fc.constantFrom(...FRAMED),
    fc.nat(110),
    fc.nat(5),
    fc.string({ maxLength: 3 }),
    (text, at, length, noise) => {
      const mangled = text.slice(0, at) + noise + text.slice(at + length);
      let outcome = '';
      try {
        outcome = parse(mangled, 7).body.length < mangled.length ? 'read' : 'invented';
      } catch (error) {
        outcome = error.message;
      }
      expect(['read', 'the reply is not HTTP']).toContain(outcome);
    },
  );
  fc.assert(property, { seed: 32, numRuns: 2000 });
});

import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { decodeFrame, encodeFrame, MAX_FRAME_BYTES } from '../../src/broker/frame.js';
import { canonicalName, decodeHostToken, encodeSubjectToken, firstCertificateName } from '../../src/broker/names.js';
import { NatsParser } from '../../src/broker/nats/parser.js';
import { parseBrokerServers } from '../../src/broker/settings.js';

const SEEDED = { seed: 14, numRuns: 500 };
const bytes = (maxLength) => fc.uint8Array({ maxLength }).map((array) => Buffer.from(array));

describe('a frame', () => {
  test('reads back as it was written', () => {
    const large = fc.integer({ min: 0, max: 2 ** 48 - 1 });
    const type = fc.constantFrom('data', 'end', 'close', 'hello');
    const frames = fc.record({ type, sender: large, sequence: fc.nat(2 ** 32 - 1), limit: large, data: bytes(100) });

    fc.assert(
      fc.property(frames, (frame) => void expect(decodeFrame(encodeFrame(frame))).toEqual(frame)),
      SEEDED,
    );
  });

  test('of version 1 keeps its bytes', () => {
    const frame = { type: 'end', sender: 0xaabbccddeeff, sequence: 2, limit: 16_384, data: Buffer.from('hi') };

    expect(encodeFrame(frame).toString('hex')).toBe('0101aabbccddeeff000000020000000040006869');
  });

  test('of any bytes is either read whole or refused', () => {
    const payloads = fc.tuple(fc.nat(2), fc.nat(5), bytes(40));

    fc.assert(
      fc.property(payloads, ([version, type, rest]) => {
        const payload = Buffer.concat([Buffer.of(version, type), rest]);
        const frame = decodeFrame(payload);
        const isWellFormed = version === 1 && type < 4 && rest.length >= 16;
        expect(typeof frame === 'string' ? 'refused' : encodeFrame(frame)).toEqual(isWellFormed ? payload : 'refused');
      }),
      SEEDED,
    );
  });

  test('that is too large is refused', () => {
    expect(decodeFrame(Buffer.alloc(MAX_FRAME_BYTES + 1, 1))).toBe('a frame is malformed');
  });

  test('of a later version is named as such', () => {
    expect(decodeFrame(Buffer.alloc(30, 2))).toBe('a frame has version 2, and this Foca knows only 1');
  });
});

describe('what a NATS server sends', () => {
  const LIMIT = 20;
  const latin1 = (text) => Buffer.from(text, 'latin1');
  const message = (subject, payload, isNoResponders = false) => ({ op: 'MSG', subject, payload, isNoResponders });
  const sample = fc.oneof(
    fc.constant([latin1('PING\r\n'), [{ op: 'PING' }]]),
    fc.constant([latin1('+OK\r\n'), []]),
    fc.constant([latin1("-ERR 'x'\r\n"), [{ op: '-ERR', text: "'x'" }]]),
    fc.constant([latin1('HMSG a 1 16 16\r\nNATS/1.0 503\r\n\r\n\r\n'), [message('a', latin1(''), true)]]),
    fc.constant([latin1('HMSG a 1 r 12 14\r\nNATS/1.0\r\n\r\nhi\r\n'), [message('a', latin1('hi'))]]),
    fc
      .tuple(fc.constantFrom('a.b', '\xa0'), fc.constantFrom('', 'r ', '7 '), bytes(40))
      .map(([subject, reply, payload]) => [
        Buffer.concat([latin1(`MSG ${subject} 1 ${reply}${payload.length}\r\n`), payload, latin1('\r\n')]),
        [message(subject, payload.length > LIMIT ? latin1('') : payload)],
      ]),
  );

  function parseInPieces(whole, size) {
    const parser = new NatsParser(LIMIT);
    const ops = [];
    for (let at = 0; at < whole.length; at += size) ops.push(...parser.push(whole.subarray(at, at + size)));
    return ops;
  }

  test('reads the same however it is cut, with too large a message left empty', () => {
    fc.assert(
      fc.property(fc.array(sample), fc.integer({ min: 1, max: 50 }), (samples, size) => {
        const whole = Buffer.concat(samples.map(([wire]) => wire));
        expect(parseInPieces(whole, size)).toEqual(samples.flatMap(([, ops]) => ops));
      }),
      SEEDED,
    );
  });

  test('is refused or stays within the limit, whichever byte is damaged', () => {
    fc.assert(
      fc.property(fc.array(sample, { minLength: 1 }), fc.nat(), fc.nat(255), (samples, at, value) => {
        const whole = Buffer.concat(samples.map(([wire]) => wire));
        whole[at % whole.length] = value;
        let ops = [];
        try {
          ops = parseInPieces(whole, 7);
        } catch (error) {
          expect(error.message).toBe('it does not speak the NATS protocol');
        }
        for (const { payload } of ops) expect(payload?.length ?? 0).toBeLessThanOrEqual(LIMIT);
      }),
      SEEDED,
    );
  });

  test('is refused at a line with no end', () => {
    expect(() => parseInPieces(Buffer.alloc(70_000, 'x'), 1000)).toThrow('does not speak');
  });
});

describe('a name', () => {
  test('is one token, and no other name’s', () => {
    const names = fc.string({ unit: fc.constantFrom(...'a.~%2e*> \né'), minLength: 1, maxLength: 4 });

    fc.assert(
      fc.property(names, names, (one, other) => {
        expect(encodeSubjectToken(one)).toMatch(/^[\w@~%-]+$/);
        expect(encodeSubjectToken(one) === encodeSubjectToken(other)).toBe(one === other);
      }),
      SEEDED,
    );
  });

  test.each([
    ['Web1.Example.com.', 'web1.example.com'],
    ['2001:DB8:0:0:0:0:0:7', '[2001:db8::7]'],
    ['192.0.2.7', '192.0.2.7'],
  ])('%s comes back from its token as %s', (name, host) => {
    expect(decodeHostToken(encodeSubjectToken(canonicalName(name)))).toBe(host);
  });

  test.each([
    [{ subject: { CN: 'b' }, subjectaltname: 'DNS:a, DNS:b' }, 'b'],
    [{ subject: { CN: 'Web Server' }, subjectaltname: 'email:x@y, DNS:A, DNS:b' }, 'a'],
    [{ subject: { CN: 'deploy' } }, 'deploy'],
    [{ subject: {}, subjectaltname: 'IP Address:192.0.2.7' }, '192.0.2.7'],
    [{ subject: {} }, undefined],
  ])('is found in the certificate %j', (certificate, name) => {
    expect(firstCertificateName(certificate)).toBe(name);
  });
});

describe('a broker’s URL', () => {
  test.each([
    ['tls://a:1, nats://b/,', ['tls://a:1', 'tls://b:4222']],
    [
      ['a:1', '[::1]'],
      ['tls://a:1', 'tls://[::1]:4222'],
    ],
  ])('may be written as %j', (written, urls) => {
    expect(parseBrokerServers(written).map(({ url }) => url)).toEqual(urls);
  });

  test.each(['https://a:4222', 'tls://a:0', 'tls://a:70000', 'tls://a/path', 'tls:/a', 'a b', '4222', ','])(
    'may not be %j',
    (written) => expect(() => parseBrokerServers(written)).toThrow(/URL/),
  );

  test('with a password is refused without being repeated', () => {
    expect(() => parseBrokerServers('tls://me:hunter2@a')).toThrow(/^(?!.*hunter2).*no user or password/);
  });
});

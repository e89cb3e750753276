import { once } from 'node:events';
import { get, request } from 'node:http';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { BODY_ENCODERS } from '../../../src/daemon/reply/bodies.js';
import { startDaemon } from '../../support/daemon.js';
import { bearer, sha256 } from '../../support/identity.js';
import { rawSocket } from '../../support/processes.js';
import { until } from '../../support/programs.js';

const MIB = 2 ** 20;
const access = Object.fromEntries(['a', 'b'].map((name) => [name, { token_sha256: sha256(name), commands: '*' }]));
const as = (name, more) => ({ headers: { ...bearer(name), ...more } });

/** A reply whose head has come, and whose body nobody reads. */
async function unread(daemon, path, options) {
  const sent = get(`${daemon.url}${path}`, { agent: false, ...options });
  onTestFinished(() => sent.on('error', () => {}).destroy());
  const [reply] = await once(sent, 'response');
  return reply.on('error', () => {});
}

describe('a large result is encoded as its reader takes it', () => {
  // As JSON, each of these bytes takes six.
  const commands = { zeros: { cmd: `head -c ${8 * MIB} /dev/zero` }, monitor: { cmd: 'echo fine' } };

  test.each([
    ['json', {}],
    ['ndjson', { cache: 60 }],
  ])('so unread replies in %s leave room for a monitor', async (format, keys) => {
    const params = { n: { type: 'integer', env: 'N' } };
    const daemon = await startDaemon({ commands: { ...commands, zeros: { ...commands.zeros, ...keys, params } } });

    for (let n = 0; n < 6; n++) await unread(daemon, `/zeros?n=${n}&_format=${format}`);

    expect((await daemon.call('/monitor')).text).toBe('fine\n');
  });

  const fragment = fc.constantFrom('61', '00', '22', 'c3a9', 'e282ac', 'f09f9880', 'efbbbf', 'c3', 'f09f', '80', 'ff');
  const largeOutput = fc.tuple(fc.array(fragment, { minLength: 1 }), fc.nat(3)).map(([fragments, shift]) => {
    const unit = fragments.join('');
    return Buffer.from('61'.repeat(shift) + unit.repeat(Math.ceil(100_000 / unit.length)), 'hex');
  });
  const bodyOf = (format, bytes) => {
    const output = { bytes, cut: false };
    return [...BODY_ENCODERS[format]({ outcome: 'ok', durationMs: 1, stdout: output, stderr: output }).pieces].join('');
  };

  test('and JSON has the same text and bytes wherever the slices fall', () => {
    const property = fc.property(largeOutput, (bytes) => {
      const { stdout, stderr, stdout_base64: encoded } = JSON.parse(bodyOf('json', bytes));
      const exact = encoded === undefined ? Buffer.from(stdout) : Buffer.from(encoded, 'base64');
      return stdout === bytes.toString() && stderr === stdout && exact.equals(bytes);
    });

    fc.assert(property, { seed: 5, numRuns: 100 });
  });

  test('and NDJSON has the same bytes wherever the slices fall', () => {
    const property = fc.property(largeOutput, (bytes) => {
      const events = bodyOf('ndjson', bytes).trimEnd().split('\n').map(JSON.parse);
      const bytesOf = ({ data, data_base64: encoded }) => (data ? Buffer.from(data) : Buffer.from(encoded, 'base64'));
      return Buffer.concat(events.filter(({ stream }) => stream === 'stdout').map(bytesOf)).equals(bytes);
    });

    fc.assert(property, { seed: 5, numRuns: 100 });
  });
});

test("one caller's upload leaves room for another's", async () => {
  const daemon = await startDaemon({ access, commands: { take: { cmd: 'wc -c', stdin: '1G' } } });
  const upload = request(`${daemon.url}/take`, { agent: false, method: 'POST', ...as('a') }).on('error', () => {});
  onTestFinished(() => upload.destroy());
  const block = Buffer.alloc(MIB);
  for (let count = 0; count < 280; count++) if (!upload.write(block)) await once(upload, 'drain');

  const [own, others] = await Promise.all(['a', 'b'].map((name) => daemon.call('/take', { ...as(name), body: 'x' })));

  expect([own.status, others.status]).toEqual([503, 200]);
});

test('a large upload is told from another that differs only in its last byte', async () => {
  const daemon = await startDaemon({ commands: { last: { cmd: 'tail -c 1', stdin: '8M', cache: 60 } } });
  const results = [];

  for (const last of 'aba') results.push(await daemon.result('/last', { body: 'x'.repeat(5 * MIB) + last }));

  expect(results.map(({ stdout, cached }) => `${stdout} ${cached}`)).toEqual(['a false', 'b false', 'a true']);
});

test('a caller that leaves listings unread is refused more of them, and another is not', async () => {
  const commands = { x: { cmd: 'true', description: 'x'.repeat(900_000) } };
  const daemon = await startDaemon({ access, commands });
  const listing = 'GET /-/commands HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer a\r\n\r\n';
  for (let count = 0; count < 12; count++) rawSocket(daemon.port, listing.repeat(32)).socket.pause();

  await until(async () => (await daemon.call('/-/openapi.json', as('a'))).status === 503);
  expect((await daemon.call('/x', as('b'))).status).toBe(200);
  expect((await daemon.call('/metrics', as('a'))).status).toBe(200);
});

import { once } from 'node:events';
import { get } from 'node:http';
import { expect, test } from 'vitest';
import { GATED, linesOf, rawGet, rawSocket } from '../../support/processes.js';
import { until } from '../../support/programs.js';
import { startDaemon } from '../../support/route.js';
import { writeFiles } from '../../support/scratch.js';

const events = ({ text }) =>
  text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));

test.each([
  ['/x?_format=ndjson', '{"stream":"stdout","data":"first\\n"}'],
  ['/x', 'first\n'],
])('%s delivers output before the command ends', async (path, first) => {
  const daemon = await startDaemon({ commands: { x: { cmd: `echo first; ${GATED}`, stream: true } } });
  const { seen, closed } = rawGet(daemon.port, path, 'Connection: close\r\n');
  await until(() => seen.text.includes(first));
  writeFiles(daemon.dir, { go: '' });

  expect(await closed).toMatch(/done.*X-Foca-Outcome: ok/s);
});

test('a streamed failure is in the trailers and in a last line', async () => {
  const daemon = await startDaemon({ commands: { x: { cmd: 'printf half; exit 3', stream: true } } });

  const { text, trailers } = await daemon.call('/x');

  expect(text).toBe('half\n[foca: failed: exit code 3]\n');
  expect(trailers).toMatchObject({ 'x-foca-outcome': 'failed', 'x-foca-exit-code': '3' });
});

test('a streamed failure reaches HTTP/1.0, which has no trailers', async () => {
  const daemon = await startDaemon({ commands: { x: { cmd: 'printf half; exit 3', stream: true } } });

  expect(await rawSocket(daemon.port, 'GET /x HTTP/1.0\r\n\r\n').closed).toMatch(/half\n\[foca: failed/);
});

test('NDJSON keeps characters whole and bytes exact, and has no output cap', async () => {
  const cmd = "printf 'a\\303'; sleep 0.1; printf '\\251'; sleep 0.1; printf '\\377' >&2; sleep 0.1; printf '\\303'";
  const daemon = await startDaemon({ commands: { x: { cmd, max_output: 1 } } });
  const lines = events(await daemon.call('/x?_format=ndjson'));
  const result = lines.pop();
  expect(result).toMatchObject({ outcome: 'ok', exit_code: 0, truncated: false });
  expect(result).not.toHaveProperty('stdout');
  const hex = (name) =>
    lines
      .filter(({ stream }) => stream === name)
      .map(({ data, data_base64 }) => Buffer.from(data ?? data_base64, data ? 'utf8' : 'base64').toString('hex'))
      .join('');

  expect([hex('stdout'), hex('stderr')]).toEqual(['61c3a9c3', 'ff']);
  expect(lines.map(({ data }) => data ?? '').join('')).toBe('aé');
});

test('a streamed command that cannot start keeps its real status', async () => {
  const daemon = await startDaemon({ commands: { x: { cmd: '/no/such', stream: true } } });

  expect((await daemon.call('/x')).status).toBe(500);
});

test('a refusal in NDJSON is one line', async () => {
  const daemon = await startDaemon({ commands: { kept: { cmd: 'echo hi', cache: 60 } } });

  expect(events(await daemon.call('/nope?_format=ndjson'))).toMatchObject([{ outcome: 'unknown_command' }]);
});

test('a cached result is sent as events too', async () => {
  const daemon = await startDaemon({ commands: { kept: { cmd: 'echo hi', cache: 60 } } });
  await daemon.call('/kept');

  expect(events(await daemon.call('/kept?_format=ndjson'))).toMatchObject([
    { data: 'hi\n' },
    { outcome: 'ok', cached: true },
  ]);
});

const flood = 'head -c 100000000 /dev/zero; echo written >> runs';

test('a reader that stalls holds the command back, and then gets every byte', async () => {
  const daemon = await startDaemon({
    commands: { x: { cmd: flood, stream: true }, pace: { cmd: 'head -c 300000000 /dev/zero', max_output: 1 } },
  });
  const [reply] = await once(get(`${daemon.url}/x`, { agent: false }), 'response');
  await daemon.call('/pace');
  expect(linesOf(daemon.dir, 'runs')).toEqual([]);
  let bytes = 0;
  for await (const chunk of reply) bytes += chunk.length;

  expect([bytes, reply.trailers['x-foca-outcome']]).toEqual([100_000_000, 'ok']);
});

test('a blocked command that is to finish does so when its reader leaves', async () => {
  const daemon = await startDaemon({ commands: { x: { cmd: flood, stream: true, on_disconnect: 'finish' } } });
  const [reply] = await once(get(`${daemon.url}/x`, { agent: false }), 'response');
  await until(() => reply.readableLength > 0);
  reply.destroy();

  expect(await until(() => linesOf(daemon.dir, 'runs')[0])).toBe('written');
});

test('a stalled reader cannot keep a command past its timeout', async () => {
  const daemon = await startDaemon({ commands: { x: { cmd: 'yes', stream: true, timeout: 0.5 } } });
  const [reply] = await once(get(`${daemon.url}/x`, { agent: false }), 'response');
  await until(async () => (await daemon.status()).running === '0');
  await reply.toArray();

  expect(reply.trailers['x-foca-outcome']).toBe('timed_out');
});

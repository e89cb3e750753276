import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startDaemon } from '../../../support/daemon.js';
import { startFleet, streamingHost } from '../../../support/fleet.js';
import { focaMulti, launch, multiPath, run, until } from '../../../support/programs.js';
import { scratch } from '../../../support/scratch.js';

const stream = (...args) => launch(process.execPath, [multiPath, '--stream', ...args, 'x']);

/** What foca-multi writes to a file, for a daemon whose command prints `bytes`. */
async function fetched(bytes, flags) {
  const { host } = await startDaemon({ commands: { x: { cmd: 'cat file' } } }, { files: { file: bytes } });
  const cwd = scratch();
  await run('sh', ['-c', '"$@" > out', 'sh', process.execPath, multiPath, '-w', host, ...flags, 'x'], { cwd });
  return readFileSync(join(cwd, 'out'));
}

test.each([[['-N']], [['-N', '--stream']], [['-N', '--window', '1']]])(
  '%j on one host gives the exact bytes',
  async (flags) => {
    const bytes = Buffer.concat([randomBytes(100_000), Buffer.alloc(2 ** 20, 'x')]);

    expect((await fetched(bytes, flags)).equals(bytes)).toBe(true);
  },
);

test("--nagios passes on a plugin's text that is not UTF-8", async () => {
  const bytes = Buffer.from('OK: 21 \xb0C|t=21\n', 'latin1');

  expect(await fetched(bytes, ['--nagios'])).toEqual(bytes);
});

test('long lines from several hosts are streamed whole', async () => {
  const line = (index) => String(index).repeat(2 ** 20);
  const fleet = await startFleet(2, (index) => ({ commands: { x: { cmd: `cat ${index}` } } }), {
    files: { 0: line(0), 1: `${line(1)}\n` },
  });

  const { stdout } = await stream('-w', fleet.hosts).ended;

  const expected = fleet.map(({ host }, index) => `${host}: ${line(index)}`);
  expect(
    stdout
      .split('\n')
      .map((each) => expected.indexOf(each))
      .sort(),
  ).toEqual([-1, 0, 1]);
});

test('a line past what is held goes on without a break', async () => {
  const size = 20 * 2 ** 20;
  const { host } = await startDaemon({ commands: { x: { cmd: `head -c ${size} /dev/zero` } } });

  const { stdout } = await stream('-w', host).ended;

  expect(stdout.split('\n').map(({ length }) => length)).toEqual([`${host}: `.length + size, 0]);
});

test('a progress meter is shown as it is written', async () => {
  const source = await streamingHost();
  const { seen, ended } = stream('-w', source.host);

  await source.write('\r10%');
  await until(() => seen.stdout.endsWith('10%'));
  await source.write('\r100%\ndone');
  await source.end();

  expect((await ended).stdout).toBe(`${source.host}: \r10%\r100%\n${source.host}: done\n`);
});

test("another host's line does not run into a progress meter", async () => {
  const [meter, other] = [await streamingHost(), await streamingHost()];
  const { seen, ended } = stream('-w', `${meter.host},${other.host}`);

  await meter.write('10%\r');
  await until(() => seen.stdout.includes('10%'));
  await other.write('hello\n');
  await until(() => seen.stdout.includes('hello'));
  await meter.write('\n20%\n');
  await Promise.all([meter.end(), other.end()]);

  expect((await ended).stdout).toBe(`${meter.host}: 10%\r\n${other.host}: hello\n${meter.host}: 20%\n`);
});

test('--nagios shows the stderr of a plugin whose interpreter is missing', async () => {
  const files = { plugin: '#!/usr/bin/env no-such-interpreter\n' };
  const { host } = await startDaemon({ commands: { x: { cmd: './plugin' } } }, { files });

  const { code, stdout } = await focaMulti(['-w', host, '--nagios', 'x']);

  expect(code).toBe(3);
  expect(stdout).toMatch(/^UNKNOWN: failed \(exit code 127\): .*no-such-interpreter/);
});

test("--nagios keeps a crashed plugin's stderr out of the performance data", async () => {
  const { host } = await startDaemon({ commands: { x: { cmd: "echo half; printf 'a|b\\nc\\n' >&2; exit 255" } } });

  const { stdout } = await focaMulti(['-w', host, '--nagios', 'x']);

  expect(stdout).toBe('UNKNOWN: failed (exit code 255): a/b\nc\n');
});

test.each([
  [['-N'], {}, 1, true],
  [['-N', '--window', '1'], {}, 1, true],
  [['-N', '--stream'], { cache: 60 }, 1, true],
  [['--outdir', 'out'], { cache: 60 }, 1, true],
  [['-N', '--stream'], {}, 0, false],
  [[], {}, 0, true],
])('%j on a command with %j that exceeds its max_output exits with %d', async (flags, keys, code, isCut) => {
  const x = { cmd: 'cat file', max_output: '1K', ...keys };
  const { host, dir } = await startDaemon({ commands: { x } }, { files: { file: 'x'.repeat(5000) } });

  const ended = await focaMulti(['-w', host, ...flags, 'x'], { cwd: dir });

  expect([ended.code, /not complete.*--stream/.test(ended.stderr)]).toEqual([code, isCut]);
});

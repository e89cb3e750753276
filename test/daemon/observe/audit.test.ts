import { existsSync, renameSync, rmSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { startDaemon } from '../../support/daemon.js';
import { bearer, sha256 } from '../../support/identity.js';
import { linesOf } from '../../support/processes.js';
import { until } from '../../support/programs.js';
import { writeFiles } from '../../support/scratch.js';

const args = ['--audit-log', 'audit.log', '--debug'];
const records = (dir, name = 'audit.log') => linesOf(dir, name).map((line) => JSON.parse(line));

describe('after calls with a secret and a token', () => {
  async function afterCalls() {
    const params = { key: { secret: true, env: 'KEY', max_length: 9 }, note: { pattern: '(?s).*' } };
    const commands = { x: { cmd: 'wc -l < audit.log; test "$KEY" = hunter2 -a -n {%note%}', params, cache: 60 } };
    const daemon = await startDaemon(
      { commands, access: { bot: { token_sha256: sha256('tok3n'), commands: '*' } } },
      { args },
    );
    const headers = bearer('tok3n');
    const replies = [
      await daemon.call('/x?key=hunter2&note=a%0A{"event":"forged"}', { headers }),
      await daemon.call('/x?key=hunter2&note=a%0A{"event":"forged"}', { headers }),
      await daemon.call('/x?key=hunter2-too-long&note=n', { headers }),
      await daemon.call('/x', {
        body: '{"params": {"key": hunter2',
        headers: { ...headers, 'content-type': 'application/json' },
      }),
      await daemon.call('/x?key=hunter2', { headers: bearer('tok3n-wrong') }),
      await daemon.call('/reload'),
    ];
    return { daemon, replies };
  }

  test('the command has found its own line already in the audit log', async () => {
    const { replies } = await afterCalls();

    expect(replies[0].text.trim()).toBe('1');
  });

  test('the audit log has who did what', async () => {
    const { daemon, replies } = await afterCalls();

    const id = replies[0].headers['x-request-id'];
    const who = { v: 1, caller: 'bot', address: '127.0.0.1', command: 'x' };
    expect(records(daemon.dir)).toMatchObject([
      { ...who, event: 'start', request_id: id, params: { key: '***', note: 'a\n{"event":"forged"}' } },
      { ...who, event: 'end', request_id: id, outcome: 'ok', exit_code: 0 },
      { ...who, event: 'reused', started_by: id },
      { ...who, event: 'refused', outcome: 'bad_request' },
      { ...who, event: 'refused', outcome: 'bad_request' },
      { event: 'refused', outcome: 'unauthorized', path: '/x', address: '127.0.0.1' },
      { event: 'reload', outcome: 'ok' },
    ]);
  });

  test('neither is in any log or message', async () => {
    const { daemon, replies } = await afterCalls();
    await until(() => daemon.seen.stderr.includes('"path":"/reload"'));

    expect(
      [...linesOf(daemon.dir, 'audit.log'), daemon.seen.stderr, ...replies.map(({ text }) => text)].join(),
    ).not.toMatch(/hunter2|tok3n/);
  });
});

test('only its owner may read the audit log', async () => {
  const daemon = await startDaemon({ commands: { x: { cmd: 'true' } } }, { args });

  expect(statSync(join(daemon.dir, 'audit.log')).mode & 0o777).toBe(0o600);
});

test('a rotated log is reopened even when the commands file is broken, and a torn line is closed', async () => {
  const daemon = await startDaemon({ commands: { x: { cmd: 'true' } } }, { args });
  renameSync(join(daemon.dir, 'audit.log'), join(daemon.dir, 'audit.1'));
  writeFiles(daemon.dir, { 'commands.yaml': '', 'audit.log': '{"torn' });
  await daemon.call('/reload');
  await daemon.call('/x');
  const [torn, ...rest] = linesOf(daemon.dir, 'audit.log');

  expect([torn, ...rest.map((line) => JSON.parse(line).event)]).toEqual(['{"torn', 'reload', 'start', 'end']);
  expect(records(daemon.dir, 'audit.1')).toEqual([]);
});

test.runIf(existsSync('/dev/full'))('nothing starts while the audit log cannot be written', async () => {
  const daemon = await startDaemon(
    { limits: { max_concurrent: 1 }, commands: { x: { cmd: 'echo run >> runs' } } },
    { args },
  );
  const path = join(daemon.dir, 'audit.log');
  rmSync(path);
  symlinkSync('/dev/full', path);
  await daemon.call('/reload');
  for (const _ of [1, 2])
    expect(await daemon.result('/x')).toEqual({ outcome: 'busy', message: expect.stringMatching(/audit log/) });
  expect(linesOf(daemon.dir, 'runs')).toEqual([]);
  rmSync(path);
  await daemon.call('/reload');

  expect((await daemon.result('/x')).outcome).toBe('ok');
});

test('a deleted audit log is made anew before the next command starts', async () => {
  const daemon = await startDaemon({ commands: { x: { cmd: 'true' } } }, { args });
  rmSync(join(daemon.dir, 'audit.log'));

  await daemon.call('/x');

  expect(records(daemon.dir)).toMatchObject([{ event: 'start' }, { event: 'end' }]);
});

test('a renamed audit log is replaced before the next line, with no reload', async () => {
  const daemon = await startDaemon({ commands: { x: { cmd: 'true' } } }, { args });
  renameSync(join(daemon.dir, 'audit.log'), join(daemon.dir, 'audit.1'));

  await daemon.call('/nothing');

  expect(records(daemon.dir)).toMatchObject([{ event: 'refused' }]);
  expect(records(daemon.dir, 'audit.1')).toEqual([]);
});

test('a renamed audit log stays in use while no new one can be made', async () => {
  const daemon = await startDaemon({ commands: { x: { cmd: 'true' } } }, { args });
  renameSync(join(daemon.dir, 'audit.log'), join(daemon.dir, 'audit.1'));
  writeFiles(daemon.dir, { 'audit.log/in-the-way': '' });

  await daemon.call('/x');

  expect(records(daemon.dir, 'audit.1')).toMatchObject([{ event: 'start' }, { event: 'end' }]);
});

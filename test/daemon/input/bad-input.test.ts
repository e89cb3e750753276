import { expect, test } from 'vitest';
import { startDaemon } from '../../support/daemon.js';
import { linesOf } from '../../support/processes.js';
import { until } from '../../support/programs.js';

const FORM = { 'content-type': 'application/x-www-form-urlencoded' };
const JSON_BODY = { 'content-type': 'application/json' };
const login = { cmd: 'true', params: { password: { secret: true, env: 'PASSWORD' } } };

test.each([
  ['/login', { body: 'password=p&Tail99', headers: FORM }],
  ['/login?password=p&Tail99=x', {}],
  ['/login', { body: '{"params":{"password":"p","Tail99":"x"}}', headers: JSON_BODY }],
  ['/login', { body: '{"params":{"password":"p","Tail99":null}}', headers: JSON_BODY }],
  ['/login', { body: '{"params":{"password":"p"},"Tail99":1}', headers: JSON_BODY }],
  ['/login', { body: '{"params":{"password":"p"Tail99"}}', headers: JSON_BODY }],
  ['/login&password=Tail99', {}],
  ['/login%3Fpassword%3DTail99', {}],
  ['/login/password=Tail99', {}],
])('no piece of a secret is in a log or the reply after %s %j', async (path, options) => {
  const daemon = await startDaemon({ commands: { login } }, { args: ['--audit-log', 'audit'] });
  const { status, text, headers } = await daemon.call(path, options);
  await until(() => daemon.seen.stderr.includes(headers['x-request-id']));
  const audit = linesOf(daemon.dir, 'audit');

  expect([status >= 400, audit.length]).toEqual([true, 1]);
  expect(text + daemon.seen.stderr + audit).not.toContain('Tail99');
});

test('a multipart form never becomes standard input', async () => {
  const daemon = await startDaemon({ commands: { put: { cmd: 'cat > file', stdin: true } } });
  const body = new FormData();
  body.set('file', new Blob(['content']), 'app.conf');
  const reply = await fetch(`${daemon.url}/put`, { method: 'POST', body });

  expect([reply.status, await reply.text()]).toEqual([400, expect.stringContaining('--data-binary')]);
  expect(linesOf(daemon.dir, 'file')).toEqual([]);
});

test('arguments to a script are refused with advice that loads', async () => {
  const daemon = await startDaemon({ defaults: { args: true }, commands: { x: { cmd: 'id || true' } } });

  const { text } = await daemon.call('/x?args=a');

  expect(text).toContain('{%foca_args%}');
  expect(text).not.toContain('args: true');
});

test.each([
  ['{"args": ["a,]",]}', 'line 1, column 16: JSON allows no comma before a closing bracket; remove it'],
  ['{\n "args": [],\n}', 'line 2, column 12: JSON allows no comma'],
  ["{'args': []}", 'line 1, column 2: JSON takes only plain double quotes'],
  ['{args: []}', 'line 1, column 2: a key needs double quotes'],
  ['{"args": ["a" "b"]}', 'line 1, column 15: a comma is missing'],
  ['{"args": ["a', 'it ends before its last quote or bracket is closed'],
])('the body %j is refused with its cause and place', async (body, message) => {
  const daemon = await startDaemon({ commands: { x: { cmd: 'echo', args: true } } });

  expect((await daemon.call('/x', { body, headers: JSON_BODY })).text).toContain(message);
});

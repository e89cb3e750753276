// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are shell variables
import { userInfo } from 'node:os';
import { expect, test } from 'vitest';
import { loadCommand, loadText, warningsOf } from '../../support/catalog.js';

const environmentFor = (keys) => loadCommand({ cmd: 'true', ...keys }).commands.get('x').env;

test.each([
  { PATH: '/opt/app/bin:$PATH' },
  { PATH: '${PATH}:/opt/app/bin' },
  { PATH: '~/bin:/usr/bin:/bin' },
  { JAVA_OPTS: '$JAVA_OPTS -Xmx1g' },
  { CONFIG: '$HOME/.config' },
  { TOKEN: '${API_TOKEN}' },
  { TOKEN: '$API_TOKEN' },
  { PORT: '${PORT:-80}' },
  { NAME: '$(hostname)' },
  { NAME: 'app-$USER' },
  { base: '/srv', LOGS: '$base/logs' },
])('%j is a warning, and stays as it is written', (env) => {
  expect(warningsOf({ cmd: '/bin/true', env })).toEqual([expect.stringContaining('nothing in "env" is expanded')]);
  expect(environmentFor({ env })).toMatchObject(env);
});

test.each([
  { PASSWORD: 'pa$$WORD' },
  { PASSWORD: 'a$B9x' },
  { HASH: '$2y$10$ABCDEF' },
  { HASH: '$argon2id$v=19$m=65536$SALT' },
  { PATTERN: '^up$' },
  { PRICE: '5 $' },
  { PS4: '+ $LINENO ' },
  { LD_LIBRARY_PATH: '$ORIGIN/../lib' },
  { BACKUP_SUFFIX: '~' },
])('%j is meant as it stands', (env) => {
  expect(warningsOf({ cmd: 'true', env })).toEqual([]);
});

test('the warning for PATH comes once, at its place, and shows what to write', () => {
  const text =
    "defaults:\n  env: { PATH: '/opt/app/bin:$PATH' }\ncommands: { a: { cmd: /bin/sh }, b: { cmd: /bin/sh } }";

  const { warnings } = loadText(text);

  expect(warnings).toEqual([expect.stringMatching(/commands.yaml:2:10: /)]);
  expect(warnings[0]).toContain(`/opt/app/bin:${process.env.PATH}`);
});

test('USER and LOGNAME name the user that runs the command, unless "env" sets them', () => {
  const { username } = userInfo();

  expect(environmentFor({})).toMatchObject({ USER: username, LOGNAME: username });
  expect(environmentFor({ env: { USER: 'app' } })).toMatchObject({ USER: 'app', LOGNAME: username });
});

test('USER stays unset when it belongs to an optional parameter', () => {
  expect(environmentFor({ params: { user: { optional: true, env: 'USER' } } })).not.toHaveProperty('USER');
});

test.each(['~/.done', '$HOME/.done', '/srv/${APP}/done', '/backup/$(date +%F).tgz', '/opt/app-*'])(
  '"creates: %s" is a warning, since it would never skip',
  (creates) => {
    expect(warningsOf({ cmd: 'true', creates })).toEqual([expect.stringContaining('nothing in "creates" is expanded')]);
  },
);

test.each(['/etc/app.conf~', '/mnt/c$/done', 'done'])('"creates: %s" is meant as it stands', (creates) => {
  expect(warningsOf({ cmd: 'true', creates })).toEqual([]);
});

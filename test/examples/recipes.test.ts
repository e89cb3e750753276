import { appendFileSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { linesOf, rawGet } from '../support/processes.js';
import { until } from '../support/programs.js';
import { serveRecipe } from '../support/recipes.js';
import { writeFiles } from '../support/scratch.js';

// These would change the machine, so stand-ins note how they were called. Commands run in the recipes' folder.
const sudo = 'echo "$*" >> ../calls; test "$1" = -n && shift && exec "$@"';
const systemctl =
  'case $1 in is-active) test -e ../active ;; start) touch ../active ;; stop) rm ../active ;; *) test ! -e ../broken ;; esac';

test('facts are JSON', async () => {
  const { ask } = await serveRecipe('facts.yaml');
  expect(JSON.parse((await ask('facts')).stdout)).toMatchObject({
    hostname: hostname(),
    memory_bytes: expect.any(Number),
  });
});

test('a log can be searched and followed, and nothing outside its folder', async () => {
  const { ask, dir, port } = await serveRecipe('logs.yaml', {
    files: { 'var/log/app.log': 'a -x $1\nb\nc -x $1\n', secret: 'b' },
  });
  expect((await ask('log_search', { file: 'app.log', text: '-x $1', max: 1 })).stdout).toBe('a -x $1\n');
  const outcomes = [];
  for (const file of ['app.log', 'gone.log', '../../secret'])
    outcomes.push((await ask('log_search', { file, text: 'absent' })).outcome);
  expect(outcomes).toEqual(['ok', 'failed', 'bad_request']);
  const { seen } = rawGet(port, '/log_follow?file=app.log&lines=1');
  await until(() => seen.text.includes('c -x'));
  appendFileSync(join(dir, 'var/log/app.log'), 'fresh\n');
  await until(() => seen.text.includes('fresh\n'));
});

test('services are controlled by POST, from the list only', async () => {
  const { ask, dir, call } = await serveRecipe('services.yaml', { programs: { sudo, systemctl } });
  const outcomes = [];
  for (const verb of ['status', 'ensure', 'ensure', 'status', 'restart', 'reload', 'stop', 'start'])
    outcomes.push((await ask(`service_${verb}`, { unit: 'nginx' })).outcome);
  expect(outcomes).toEqual(['failed', 'ok', 'skipped', 'ok', 'ok', 'ok', 'ok', 'ok']);
  expect([
    (await ask('service_stop', { unit: 'sshd' })).outcome,
    (await call('/service_stop?unit=nginx')).status,
  ]).toEqual(['bad_request', 405]);
  expect(linesOf(dir, 'calls')).toEqual(
    ['start', 'restart', 'reload', 'stop', 'start'].map((verb) => `-n systemctl ${verb} nginx`),
  );
});

test('a listed package is installed once, and a removed one has no version', async () => {
  const programs = {
    sudo,
    'apt-get': 'touch ../installed',
    'dpkg-query': 'test -e ../installed && echo installed 3.2 || echo config-files 3.1',
  };
  const { ask, dir } = await serveRecipe('packages.yaml', { programs });
  expect((await ask('package_version', { name: 'htop' })).outcome).toBe('failed');
  const outcomes = [];
  for (const name of ['htop', 'htop', 'nmap']) outcomes.push((await ask('package_install', { name })).outcome);
  expect([outcomes, linesOf(dir, 'calls')]).toEqual([['ok', 'skipped', 'bad_request'], ['-n apt-get install -y htop']]);
  expect((await ask('package_version', { name: 'htop' })).stdout).toBe('3.2\n');
});

test('a file is installed with its mode, and its hook runs until it has succeeded once for each change', async () => {
  const { ask, dir } = await serveRecipe('files.yaml', { programs: { sudo, systemctl } });
  const path = join(dir, 'etc/myapp/app.conf');
  const install = async (body, mode = '0640', file = 'app.conf') => {
    const { outcome, stdout } = await ask('file_install', { file, mode }, body);
    return `${outcome} ${stdout.trim()} ${linesOf(dir, 'calls').length}`;
  };
  expect([await install('a'), await install('a'), await install('a', '0600')]).toEqual([
    'ok changed 1',
    'ok unchanged 1',
    'ok changed 2',
  ]);
  expect([await install(''), await install('a', '0600', '.')]).toEqual(['failed  2', 'failed  2']);
  expect([readFileSync(path, 'utf8'), statSync(path).mode & 0o777, readdirSync(join(path, '..'))]).toEqual([
    'a',
    0o600,
    ['app.conf'],
  ]);
  writeFiles(dir, { broken: '' });
  expect([await install('b'), await install('b')]).toEqual(['failed changed 3', 'failed unchanged 4']);
});

test('a line is added once, on a line of its own, and the file can be fetched', async () => {
  const { ask } = await serveRecipe('files.yaml', { files: { 'etc/myapp/list': 'first' } });
  const input = { file: 'list', line: '-n $(id) \\n' };
  expect([(await ask('file_line', input)).outcome, (await ask('file_line', input)).outcome]).toEqual(['ok', 'skipped']);
  expect((await ask('file_fetch', { file: 'list' })).stdout).toBe('first\n-n $(id) \\n\n');
});

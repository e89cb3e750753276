import { readFileSync, writeFileSync } from 'node:fs';
import { request as httpRequest } from 'node:http';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Rollout } from '../../../src/index.js';
import { startDaemon } from '../../support/daemon.js';
import { deadHost, fakeHost, startFleet, wireResult } from '../../support/fleet.js';
import { freePort } from '../../support/ports.js';
import { linesOf } from '../../support/processes.js';
import { focaMulti } from '../../support/programs.js';
import { scratch, writeFiles } from '../../support/scratch.js';

const noting = (name) => ({ cmd: `echo ${name} >> runs` });
const runRollout = async (hosts, options) => (await Rollout.prepare(hosts, 'x', options)).run();
const resume = async (journal, options, callbacks) => (await Rollout.resume(journal, options)).run(callbacks);
const newJournal = () => join(scratch(), 'j');

test('a check that its guard skips does not pass', async () => {
  const { host, dir } = await startDaemon({
    commands: { x: noting('x'), up: { cmd: 'true', only_if: 'false' }, enable: noting('enable') },
  });

  const { results } = await runRollout(host, { check: 'up', checkTimeout: 0.1, after: 'enable' });

  expect(results).toMatchObject([{ ok: false, step: 'check', message: expect.stringContaining('skipped') }]);
  expect(linesOf(dir, 'runs')).toEqual(['x']);
});

test('a skipped check in a journal is asked again, and the command is not', async () => {
  const { host, dir } = await startDaemon({ commands: { x: noting('x'), up: noting('up') } });
  const journal = newJournal();
  await runRollout(host, { check: 'up', journal });
  writeFileSync(
    journal,
    readFileSync(journal, 'utf8').replace('"check","outcome":"ok"', '"check","outcome":"skipped"'),
  );

  expect((await resume(journal)).ok).toBe(true);
  expect(linesOf(dir, 'runs')).toEqual(['x', 'up', 'up']);
});

test("failed hosts are retried in their chain's order", async () => {
  const fleet = await startFleet(2, () => ({ commands: { x: { cmd: 'test -e go' } } }));
  const [db, web] = fleet.map(({ host }) => host);
  const policy = join(scratch({ 'p.yaml': JSON.stringify({ tag: { db, web }, sequence: ['$db', '$web'] }) }), 'p.yaml');
  const journal = newJournal();
  await runRollout([web, db], { policy, journal, maxFailures: 2 });
  for (const { dir } of fleet) writeFiles(dir, { go: '' });

  const events = [];
  const callbacks = {
    onStep: (host) => events.push(`start ${host}`),
    onHost: ({ host }) => events.push(`end ${host}`),
  };
  await resume(journal, { retry: ['failed'] }, callbacks);

  expect(events).toEqual([`start ${db}`, `end ${db}`, `start ${web}`, `end ${web}`]);
});

test('a host that was unreachable and lacks a step runs none when it is retried', async () => {
  const [port, journal] = [await freePort(), newJournal()];
  await runRollout(`127.0.0.1:${port}`, { before: 'drain', after: 'enable', journal });
  const { dir } = await startDaemon(
    { commands: { drain: noting('drain'), x: noting('x') } },
    { args: ['--port', String(port)] },
  );

  const { results } = await resume(journal, { retry: ['failed'] });

  expect(results).toMatchObject([{ outcome: 'unknown_command', step: 'after' }]);
  expect(linesOf(dir, 'runs')).toEqual([]);
});

test('an unreachable host of several steps still counts as failed after a resume', async () => {
  const journal = newJournal();
  await runRollout(await deadHost(), { before: 'drain', journal });

  expect((await resume(journal)).results).toMatchObject([{ outcome: 'unreachable', fromJournal: true }]);
});

/** A host that runs every command, and does `list` when it is asked anything else. */
async function hostListing(list) {
  const ran = [];
  const { host } = await fakeHost(({ url, method }, response) => {
    if (method === 'GET') return list(response);
    ran.push(url.slice('/foca/'.length));
    response.end(wireResult(ran.at(-1)));
  });
  return { host, ran };
}

test.each([
  ['is dropped', (response) => response.destroy()],
  ["is a proxy's error", (response) => response.writeHead(502).end('Bad Gateway')],
])('no step is sent when the list of commands %s', async (_, list) => {
  const { host, ran } = await hostListing(list);

  const { results } = await runRollout(host, { before: 'drain' });

  expect([results[0].outcome, ran]).toEqual(['unreachable', []]);
});

test('a host that has no list of commands is rolled with a warning', async () => {
  const { host, ran } = await hostListing((response) => response.writeHead(404).end('Not Found'));
  const codes = [];

  await runRollout(host, { before: 'drain', onWarning: ({ code }) => codes.push(code) });

  expect([ran, codes]).toEqual([['drain', 'x'], ['steps_not_verified']]);
});

test.each([
  ['fails', (response) => response.writeHead(502).end('Bad Gateway')],
  ['drops', (response) => response.destroy()],
  ['stalls', () => {}],
])('hosts whose proxy %s all but commands are rolled, with one warning for all', async (_, refuse) => {
  const { port, dir } = await startDaemon({ commands: { drain: noting('drain'), x: noting('x') } });
  const proxied = (request, response) => {
    const { url: path, method, headers } = request;
    if (!path.startsWith('/foca/')) return refuse(response);
    const passBack = (reply) => reply.pipe(response.writeHead(reply.statusCode, reply.headers));
    request.pipe(httpRequest({ host: '127.0.0.1', port, path, method, headers, agent: false }, passBack));
  };
  const hosts = [(await fakeHost(proxied)).host, (await fakeHost(proxied)).host];
  const codes = [];
  const options = { before: 'drain', window: 1, connectTimeout: 1, onWarning: ({ code }) => codes.push(code) };

  await runRollout(hosts, options);

  expect(linesOf(dir, 'runs')).toEqual(['drain', 'x', 'drain', 'x']);
  expect(codes).toEqual(['steps_not_verified']);
});

test.each([
  [{ unti: 'a' }, /no parameter "unti".*unit/],
  [{}, /needs the parameter "unit"/],
])('with the parameters %j no host is drained', async (params, message) => {
  const x = { cmd: 'echo {%unit%}', params: { unit: {} } };
  const { host, dir } = await startDaemon({ commands: { drain: noting('drain'), x } });

  const { results } = await runRollout(host, { before: 'drain', params });

  expect(results).toMatchObject([{ outcome: 'bad_request', step: 'command', message: expect.stringMatching(message) }]);
  expect(linesOf(dir, 'runs')).toEqual([]);
});

test('the advice to resume keeps what a resume has set', async () => {
  const cwd = scratch();
  await focaMulti(['-w', await deadHost(), '--window', '5', '--journal', 'j', 'x'], { cwd });

  const { stderr } = await focaMulti(['--resume', 'j', '--window', '1', '-u', '0', '--check-timeout', '2m'], { cwd });

  expect(stderr).toContain('to go on: foca-multi --resume j --window 1 --check-timeout 120 --timeout 0\n');
});

test('a resume refuses an exclusion that narrowly misses a host', async () => {
  const journal = newJournal();
  await runRollout(await deadHost(), { journal });

  await expect(Rollout.resume(journal, { exclude: '127.0.0.01' })).rejects.toThrow(/is not left out/);
});

test('a journal with two spellings of one name keeps both hosts', async () => {
  const journal = newJournal();
  const host = await deadHost();
  await runRollout(host, { journal });
  const header = { ...JSON.parse(readFileSync(journal, 'utf8').split('\n')[0]), hosts: ['db1', 'db1.'] };
  writeFileSync(journal, `${JSON.stringify(header)}\n`);

  expect((await Rollout.resume(journal)).plan().hosts).toEqual(['db1', 'db1.']);
});

test.each([
  ['its commands', '/-/commands', {}],
  ['its status before a restart', '/status', { expectRestart: 'daemon' }],
])('a stop keeps back a host that was still being asked for %s', async (_, page, options) => {
  const stop = new AbortController();
  const methods = [];
  const pages = { commands: [{ name: 'x' }], version: '0.2.0', last_reload_outcome: 'ok', instance: 'first' };
  const { host } = await fakeHost(({ url, method }, response) => {
    methods.push(method);
    if (url === page) stop.abort();
    response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(pages));
  });
  const rollout = await Rollout.prepare(host, 'x', { window: 1, restartTimeout: 1, ...options });

  const report = await rollout.run({ stopSignal: stop.signal });

  expect(report).toMatchObject({ results: [{ outcome: 'not_run' }], stopReason: 'interrupted' });
  expect(methods).not.toContain('POST');
});

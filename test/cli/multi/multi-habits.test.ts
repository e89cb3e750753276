import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { describe, expect, test } from 'vitest';
import { fakeHost, startFleet, wireResult } from '../../support/fleet.js';
import { GATED, linesOf } from '../../support/processes.js';
import { focaMulti, launch, multiPath, until } from '../../support/programs.js';
import { writeFiles } from '../../support/scratch.js';
import { onTerminal, withTerminal } from '../../support/terminal.js';

const goodHost = () => fakeHost((_, response) => response.end(wireResult('x')));

describe('an option after the command', () => {
  test.each([
    [['--window', '1', 'x', '--plan'], '--plan'],
    [['x', '--window=1'], '--window'],
    [['x', '--max-failures', '0'], '--max-failures'],
    [['x', '--list'], '--list'],
    [['x', '-f', '1'], '-f'],
    [['x', '-f1'], '-f'],
    [['x', '-x', '127.0.0.1'], '-x'],
  ])('is warned of: %j', async (args, option) => {
    const { host } = await goodHost();

    const { code, stderr } = await focaMulti(['-w', host, ...args]);

    expect(code).toBe(0);
    expect(stderr).toContain(`warning: "x" was taken as the command, so ${option} will be sent to it as an argument`);
  });

  test.each([
    [['--', 'x', '--plan']],
    [['x', '-x', 'tmpfs']],
    [['x', '-f', '1.log']],
    [['x', '-f']],
    [['x', '--list_all']],
    [['x', '--plan9']],
  ])('is not warned of: %j', async (args) => {
    const { host } = await goodHost();

    expect(await focaMulti(['-w', host, ...args])).toMatchObject({ code: 0, stderr: '' });
  });

  // A rollout that goes ahead asks for the list of commands, and then sends its own.
  withTerminal.each([
    ['n\n', [], 2, 0],
    ['\n', [], 2, 0],
    ['y\n', [], 0, 2],
    ['', ['--'], 0, 2],
  ])('on a terminal, with %j typed and %j before the command', async (input, marker, code, requests) => {
    const { host, sockets } = await goodHost();

    const ended = await onTerminal(['-w', host, '--window', '1', ...marker, 'x', '--plan'], { input }).ended;

    expect([ended.code, sockets.size, ended.stdout.includes('[y/N]')]).toEqual([code, requests, marker.length === 0]);
  });
});

test('a host after a space is noted as having been taken for the command', async () => {
  const { stdout, stderr } = await focaMulti(['--list', '-w', 'a', 'b']);

  expect(stdout).toBe('a\n');
  expect(stderr).toContain('"b" was taken as the command');
});

test('--list before a command needs no note', async () => {
  expect((await focaMulti(['-w', 'a', '--list', 'restart'])).stderr).toBe('');
});

// A shell names the program that it starts in "_".
test.each([
  ['--window', {}],
  ['--fanout', { _: '/usr/bin/nohup' }],
])('a run with %s 1 under nohup goes on after SIGHUP', async (flag, env) => {
  const fleet = await startFleet(2, () => ({ commands: { x: { cmd: GATED } } }));
  const { child, seen, ended } = launch('nohup', [process.execPath, multiPath, '-w', fleet.hosts, flag, '1', 'x'], {
    env,
  });
  await until(() => linesOf(fleet[0].dir, 'runs').length === 1);

  child.kill('SIGHUP');
  await until(() => seen.stderr !== '');
  for (const { dir } of fleet) writeFiles(dir, { go: '' });

  expect((await ended).code).toBe(0);
  expect(linesOf(fleet[1].dir, 'runs')).toHaveLength(1);
});

test('SIGHUP ends a plain run that only writes to pipes', async () => {
  const { host, server } = await fakeHost(() => {});
  const { child, ended } = launch(process.execPath, [multiPath, '-w', host, 'x']);
  await once(server, 'request');

  child.kill('SIGHUP');

  expect((await ended).code).toBe(129);
});

withTerminal('on a terminal, SIGHUP still ends a run', async () => {
  const { host, server } = await fakeHost(() => {});
  const { child, ended } = onTerminal(['-w', host, 'x']);
  await once(server, 'request');

  process.kill(Number(execFileSync('pgrep', ['-P', String(child.pid)])), 'SIGHUP');

  expect((await ended).code).toBe(129);
});

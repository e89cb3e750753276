import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { listening, request } from '../../support/daemon.js';
import { foca, focaPath, launch } from '../../support/programs.js';
import { scratch, writeFiles } from '../../support/scratch.js';

test('a missing commands file says how to make one', async () => {
  const { code, stderr } = await foca([], { cwd: scratch() });

  expect([code, stderr]).toEqual([1, expect.stringMatching(/^foca: commands.yaml: .*make one with "foca init"/)]);
});

test('the advice names the folder that was asked for', async () => {
  const { stderr } = await foca(['check', 'my conf/commands.yaml'], { cwd: scratch() });

  expect(stderr).toContain(`make one with "foca init 'my conf'"`);
});

test('the starter file is served as it is', async () => {
  const cwd = scratch();
  await foca(['init'], { cwd });

  const url = await listening(launch(process.execPath, [focaPath, '--port', '0'], { cwd }));

  expect((await request(`${url}/df?args=-h`)).text).toMatch(/^Filesystem/);
});

test('the examples in its comments load once the marks are removed', async () => {
  const cwd = scratch();
  await foca(['init', 'new/folder'], { cwd });
  const starter = readFileSync(join(cwd, 'new/folder/commands.yaml'), 'utf8');
  writeFiles(cwd, { 'commands.yaml': starter.replace(/^( *)#(?=\w| {2})/gm, '$1') });

  const { code, stdout } = await foca(['check', '--host', '0.0.0.0'], { cwd });

  expect([code, stdout.match(/^\w+/gm)]).toEqual([0, ['df', 'log_tail', 'restart', 'uptime']]);
});

test('an existing file is left as it is', async () => {
  const cwd = scratch({ 'commands.yaml': 'mine' });

  const { code, stderr } = await foca(['init'], { cwd });

  expect([code, stderr]).toEqual([1, 'foca: commands.yaml: it exists, and is left as it is\n']);
  expect(readFileSync(join(cwd, 'commands.yaml'), 'utf8')).toBe('mine');
});

test('nothing is written through a link', async () => {
  const cwd = scratch();
  symlinkSync('elsewhere', join(cwd, 'commands.yaml'));

  expect((await foca(['init'], { cwd })).code).toBe(1);
});

test('foca check takes the folder that foca init was given', async () => {
  const cwd = scratch();
  await foca(['init', 'etc'], { cwd });

  expect(await foca(['check', 'etc'], { cwd })).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(/^etc.commands.yaml: 2/),
  });
});

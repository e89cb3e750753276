import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { foldHosts } from '../../src/hosts/fold.js';
import { listening, startDaemon } from '../support/daemon.js';
import { deadHost, fakeHost, jsonLines, startFleet, wireResult } from '../support/fleet.js';
import { GATED } from '../support/processes.js';
import { focaMulti, focaPath, launch, multiPath, root, until } from '../support/programs.js';
import { scratch, writeFiles } from '../support/scratch.js';

const RULE = '-'.repeat(15);
const saying = (fields) =>
  fakeHost((_, response) => response.writeHead(fields.outcome ? 500 : 200).end(wireResult('x', fields)));
const names = (...hosts) => hosts.map((each) => each.host ?? each);
const multi = (hosts, ...args) => focaMulti(['-w', names(...hosts).join(), ...args]);

test('-b prints each distinct answer once, the largest group first, and options end at the command', async () => {
  const fleet = await startFleet(3, (index) => ({
    commands: { df: { cmd: ['echo', index === 1 ? 'full' : 'fine'], args: true } },
  }));
  const both = foldHosts(names(fleet[0], fleet[2]));
  expect(await multi(fleet, '-b', 'df', '-h', '--json', '/')).toMatchObject({
    code: 0,
    stderr: '',
    stdout: `${RULE}\n${both} (2)\n${RULE}\nfine -h --json /\n${RULE}\n${fleet[1].host} (1)\n${RULE}\nfull -h --json /\n`,
  });
});

test('a daemon on the default port is reached with no flags', async (context) => {
  const daemon = launch(process.execPath, [focaPath], { cwd: root });
  const started = await listening(daemon).catch(() => undefined);
  // Only a daemon that this test started may be asked.
  context.skip(!started && daemon.seen.stderr.includes('already in use'), 'port 6666 is taken');
  expect(await focaMulti(['-w', 'localhost', 'true'])).toMatchObject({ code: 0, stderr: '' });
});

test('every line has its host, and the summary names each failure as -w takes it', async () => {
  const good = await saying({ stdout: 'a\n\nno newline', stderr: 'note\n' });
  const bad = await saying({ outcome: 'failed', exit_code: 3, stdout: 'half', truncated: true });
  const [hung, lacking, dead] = [
    await fakeHost(() => {}),
    await startDaemon({ commands: { other: { cmd: 'true' } } }),
    await deadHost(),
  ];
  const { code, stdout, stderr } = await multi([good, bad, hung, lacking, dead], '-u', '2', '-f', '1', 'x');
  expect(code).toBe(1);
  expect(stdout).toBe(`${good.host}: a\n${good.host}: \n${good.host}: no newline\n${bad.host}: half\n`);
  expect(stderr.split('\n')).toEqual(
    expect.arrayContaining([
      `${good.host}: note`,
      `foca-multi: output was cut: ${bad.host}`,
      `foca-multi: ${bad.host}: failed (exit code 3)`,
      `foca-multi: ${hung.host}: unconfirmed (no answer within 2s)`,
      `foca-multi: ${lacking.host}: unknown_command (Unknown command "x")`,
      `foca-multi: ${dead}: unreachable (connection refused)`,
      `foca-multi: 1 of 5 ok; not ok: ${foldHosts(names(bad, hung, lacking, dead))}`,
    ]),
  );
});

test("-N leaves the labels out, and ends each host's last line", async () => {
  const good = await saying({ stdout: 'a\n\nno newline', stderr: 'note\n' });

  expect((await multi([good, await deadHost()], '-N', 'x')).stdout).toBe('a\n\nno newline\n');
});

test('--diff shows the others against the largest group, and equal text with another outcome is apart', async () => {
  const hosts = [
    await saying({ stdout: 'a\nb\n' }),
    await saying({ stdout: 'a\nb\n' }),
    await saying({ stdout: 'a\nc\n' }),
    await saying({ stdout: 'a\nb\n', outcome: 'failed', exit_code: 1 }),
  ];
  const base = `${foldHosts(names(hosts[0], hosts[1]))} (2)`;
  expect((await multi(hosts, '--diff', 'x')).stdout).toBe(
    `${RULE}\n${base}\n${RULE}\na\nb\n--- ${base}\n+++ ${hosts[2].host} (1)\n@@ -1,2 +1,2 @@\n a\n-b\n+c\n--- ${base}\n+++ ${hosts[3].host} (1): failed (exit code 1)\n`,
  );
});

test('--json is the daemon’s result with host and ok, which a host cannot forge', async () => {
  const host = await saying({ stdout: '\x9b2J', outcome: 'failed', exit_code: 1, host: 'other', ok: true });
  const { stdout } = await multi([host], '--json', 'x');
  expect(stdout).toContain('\\u009b');
  expect(jsonLines(stdout)).toEqual([
    {
      ...JSON.parse(wireResult('x', { stdout: '\x9b2J', outcome: 'failed', exit_code: 1 })),
      host: host.host,
      ok: false,
    },
  ]);
});

describe('--outdir', () => {
  const ECHO = { commands: { x: { cmd: 'cat; printf {%p%} >&2', stdin: true, max_output: 10, params: { p: {} } } } };
  const gather = (host, cwd) =>
    focaMulti(['-w', host, '--stdin', 'file', '-p', 'p=a=b', '--outdir', 'out', 'x'], { cwd });

  test('gathers what --stdin handed out, byte for byte and past max_output', async () => {
    const { host } = await startDaemon(ECHO);
    const file = randomBytes(3_000_000);
    const cwd = scratch({ file });

    expect(await gather(host, cwd)).toMatchObject({ code: 0, stdout: '' });
    expect(readFileSync(join(cwd, `out/${host}.stdout`)).equals(file)).toBe(true);
    expect(readFileSync(join(cwd, `out/${host}.stderr`), 'utf8')).toBe('a=b');
  });

  test('writes through no link', async () => {
    const { host } = await startDaemon(ECHO);
    const cwd = scratch({ file: 'theirs', victim: 'mine', 'out/other': '' });
    symlinkSync('../victim', join(cwd, 'out', `${host}.stdout`));

    const { code, stderr } = await gather(host, cwd);

    expect(code).toBe(1);
    expect(stderr).toContain(`${host}: unconfirmed (its output cannot be written`);
    expect([readFileSync(join(cwd, 'victim'), 'utf8'), readdirSync(cwd).sort()]).toEqual([
      'mine',
      ['file', 'out', 'victim'],
    ]);
  });

  test('names the hosts whose files are from an earlier run', async () => {
    const dead = await deadHost();
    const cwd = scratch({ file: '', [`out/${dead}.stdout`]: 'old' });

    expect((await gather(dead, cwd)).stderr).toContain(`files are from an earlier run: ${dead}`);
  });
});

test('--stream shows whole lines from many hosts as they come', async () => {
  const fleet = await startFleet(2, () => ({ commands: { x: { cmd: `printf 'first\\nhalf '; ${GATED}` } } }));
  const { seen, ended } = launch(process.execPath, [multiPath, '-w', fleet.hosts, '--stream', 'x']);
  await until(() => seen.stdout.match(/first\n/g)?.length === 2);
  for (const { dir } of fleet) writeFiles(dir, { go: '' });
  const { code, stdout } = await ended;
  expect([code, stdout.trim().split('\n').sort()]).toEqual([
    0,
    fleet.flatMap(({ host }) => [`${host}: first`, `${host}: half done`]).sort(),
  ]);
});

test('a reader that goes away ends the stream quietly, and the command with it', async () => {
  const daemon = await startDaemon({ commands: { x: { cmd: 'yes', stream: true } } });
  const { child, seen, ended } = launch(process.execPath, [multiPath, '-w', daemon.host, '--stream', 'x']);
  await until(() => seen.stdout);
  child.stdout.destroy();
  expect(await ended).toMatchObject({ code: 1, stderr: expect.not.stringMatching(/EPIPE|^\s+at /m) });
  await until(async () => (await daemon.status()).running === '0');
});

test('Ctrl-C accounts for the host that is done, the one running and the one waiting', async () => {
  const hosts = [await saying({ stdout: 'first\n' }), await fakeHost(() => {}), await saying({})];
  const asked = new Promise((resolve) => hosts[1].server.once('request', resolve));
  const { child, ended } = launch(process.execPath, [
    multiPath,
    '-w',
    names(...hosts).join(),
    '-f',
    '1',
    '--json',
    'x',
  ]);
  await asked;
  child.kill('SIGINT');
  const { code, stdout } = await ended;
  expect([code, ...jsonLines(stdout).map(({ outcome }) => outcome), hosts[2].sockets.size]).toEqual([
    130,
    'ok',
    'unconfirmed',
    'not_run',
    0,
  ]);
});

describe('--nagios', () => {
  const plugin = (code, stdout, fields) =>
    saying({ stdout, exit_code: code, ...(code > 0 && { outcome: 'failed', stderr: 'noise' }), ...fields });
  const nagios = (...hosts) => multi(hosts, '--nagios', 'x');

  test.each([
    [0, 'OK|a=1\n'],
    [1, 'WARN|a=5\n'],
  ])("passes on a plugin's code %i, its text and its performance data", async (code, stdout) => {
    expect(await nagios(await plugin(code, stdout))).toMatchObject({ code, stdout });
  });

  test('says when the text was cut', async () => {
    expect(await nagios(await plugin(0, 'OK|a', { truncated: true }))).toMatchObject({
      code: 0,
      stdout: '[output cut] OK|a\n',
    });
  });

  test('takes a code that no plugin has as unknown', async () => {
    expect(await nagios(await plugin(42, 'x'))).toMatchObject({ code: 3, stdout: 'UNKNOWN: failed (exit code 42)\n' });
  });

  test('ranks unknown above a warning', async () => {
    expect((await nagios(await plugin(1, 'WARN|a=5\n'), await deadHost())).code).toBe(3);
  });

  test('ranks critical above all, and lists the hosts by their state', async () => {
    const [ok, critical, dead] = [
      await plugin(0, 'OK|a=1\n'),
      await plugin(2, 'CRIT|a=9\nmore|b=1\n'),
      await deadHost(),
    ];

    expect(await nagios(ok, dead, critical)).toMatchObject({
      code: 2,
      stdout: `${critical.host}: CRIT|a=9\nCRITICAL: ${critical.host}\nUNKNOWN: ${dead}\nOK: ${ok.host}\nmore|b=1\n`,
    });
  });

  test('takes wrong usage as unknown', async () => {
    expect(await nagios('s[2-1]')).toMatchObject({
      code: 3,
      stdout: expect.stringMatching(/^UNKNOWN: .*backwards\n$/),
    });
  });
});

test('wrong usage exits 2, and nothing is sent', async () => {
  const { host, sockets } = await saying({});
  const wrong = [
    ['-w', 's[5-1]', 'x'],
    ['-w', 's[1-', 'x'],
    ['-w', 's[1-999999999]', 'x'],
    ['-w', '', 'x'],
    ['-x', host, 'x'],
    [],
    ['-f', '0', 'x'],
    ['-p', 'hunter2', 'x'],
    ['-b', '--json', 'x'],
    ['--stdin', '/no/file', 'x'],
    ['--legacy', '-p', 'a=b', 'x'],
    ['df -h'],
    ['--retry', 'failed', 'x'],
    ['--window', '0', 'x'],
    ['--window', 'abc', 'x'],
    ['--window', '0%', 'x'],
    ['--check', "a 'b", 'x'],
    ['--outdir', '/dev/null/x', 'x'],
  ];
  for (const args of wrong) {
    const { code, stdout, stderr } = await multi([host], ...args);
    expect([code, stdout], String(args)).toEqual([2, '']);
    expect(stderr).not.toMatch(/hunter2|^\s+at /m);
  }
  expect(sockets.size).toBe(0);
});

test('a token is warned of before it would go in clear beyond loopback', async () => {
  const seen = [];
  const { host } = await fakeHost(
    ({ headers }, response) => seen.push(headers.authorization) && response.end(wireResult('x')),
  );
  const cwd = scratch({ token: '\ufeffsecret\r\n' });
  expect(
    (await focaMulti(['-w', host, '--token-file', 'token', 'x'], { cwd, env: { FOCA_TOKEN: 'other' } })).stderr,
  ).toBe('');
  expect(seen).toEqual(['Bearer secret']);
  // This is neither an address nor a name that can be looked up, so nothing leaves the machine.
  const { stderr } = await focaMulti(['-w', '999.0.0.1', 'x'], { env: { FOCA_TOKEN: 'secret' } });
  expect(stderr).toMatch(
    /^foca-multi: warning: the token will cross the network in clear to 999.0.0.1.*not a valid IP address/s,
  );
});

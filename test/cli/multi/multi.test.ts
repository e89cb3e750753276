import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { foldHosts } from '../../../src/client/hosts/fold.js';
import { listening, startDaemon } from '../../support/daemon.js';
import { deadHost, fakeHost, jsonLines, startFleet, wireResult } from '../../support/fleet.js';
import { GATED } from '../../support/processes.js';
import { focaMulti, focaPath, launch, multiPath, root, until } from '../../support/programs.js';
import { scratch, writeFiles } from '../../support/scratch.js';

const RULE = '-'.repeat(15);
const saying = (fields) =>
  fakeHost((_, response) => response.writeHead(fields.outcome ? 500 : 200).end(wireResult('x', fields)));
const names = (...hosts) => hosts.map((each) => each.host ?? each);
const multi = (hosts, ...args) => focaMulti(['-w', names(...hosts).join(), ...args]);

test('-b prints each distinct answer once, the largest group first', async () => {
  const fleet = await startFleet(3, (index) => ({
    commands: { df: { cmd: ['echo', index === 1 ? 'full' : 'fine'] } },
  }));

  const ended = await multi(fleet, '-b', 'df');

  const both = foldHosts(names(fleet[0], fleet[2]));
  expect(ended).toMatchObject({
    code: 0,
    stderr: '',
    stdout: `${RULE}\n${both} (2)\n${RULE}\nfine\n${RULE}\n${fleet[1].host} (1)\n${RULE}\nfull\n`,
  });
});

test('options end at the command', async () => {
  const daemon = await startDaemon({ commands: { df: { cmd: ['echo', 'fine'], args: true } } });

  const ended = await multi([daemon], '-b', 'df', '-h', '--json', '/');

  expect(ended).toMatchObject({
    code: 0,
    stderr: '',
    stdout: `${RULE}\n${daemon.host} (1)\n${RULE}\nfine -h --json /\n`,
  });
});

test('a daemon on the default port is reached with no flags', async (context) => {
  const daemon = launch(process.execPath, [focaPath], { cwd: root });
  const started = await listening(daemon).catch(() => undefined);
  // Only a daemon that this test started may be asked.
  context.skip(!started && daemon.seen.stderr.includes('already in use'), 'port 6666 is taken');
  expect(await focaMulti(['-w', 'localhost', 'true'])).toMatchObject({ code: 0, stderr: '' });
});

const untidyHost = () => saying({ stdout: 'a\n\nno newline', stderr: 'note\n' });
const failingHost = () => saying({ outcome: 'failed', exit_code: 3, stdout: 'half', truncated: true });

test('every line has its host', async () => {
  const [good, bad] = [await untidyHost(), await failingHost()];

  const { stdout, stderr } = await multi([good, bad, await deadHost()], '-f', '1', 'x');

  expect(stdout).toBe(`${good.host}: a\n${good.host}: \n${good.host}: no newline\n${bad.host}: half\n`);
  expect(stderr.split('\n')).toContain(`${good.host}: note`);
});

test('-N leaves the host out of each line', async () => {
  const hosts = [await untidyHost(), await deadHost()];

  const { stdout } = await multi(hosts, '-N', 'x');

  expect(stdout).toBe('a\n\nno newline\n');
});

test('the summary names each failure as -w takes it', async () => {
  const [good, bad, hung, dead] = [await untidyHost(), await failingHost(), await fakeHost(() => {}), await deadHost()];
  const lacking = await startDaemon({ commands: { other: { cmd: 'true' } } });

  const { code, stderr } = await multi([good, bad, hung, lacking, dead], '-u', '2', '-f', '1', 'x');

  expect(code).toBe(1);
  expect(stderr.split('\n')).toEqual(
    expect.arrayContaining([
      `foca-multi: output was cut: ${bad.host}`,
      `foca-multi: ${bad.host}: failed (exit code 3)`,
      `foca-multi: ${hung.host}: unconfirmed (no answer within 2s)`,
      `foca-multi: ${lacking.host}: unknown_command (Unknown command "x")`,
      `foca-multi: ${dead}: unreachable (connection refused)`,
      `foca-multi: 1 of 5 ok; not ok: ${foldHosts(names(bad, hung, lacking, dead))}`,
    ]),
  );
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
  const file = randomBytes(3_000_000);

  /** Hands `file` to a good host, one whose output file is a symbolic link, and a dead one with an old file. */
  async function gather() {
    const [good, linked] = await startFleet(2, () => ({
      commands: { x: { cmd: 'cat; printf {%p%} >&2', stdin: true, max_output: 10, params: { p: {} } } },
    }));
    const dead = await deadHost();
    const cwd = scratch({ file, victim: 'mine', [`out/${dead}.stdout`]: 'old' });
    symlinkSync('../victim', join(cwd, 'out', `${linked.host}.stdout`));
    const args = ['-w', names(good, linked, dead).join(), '--stdin', 'file', '-p', 'p=a=b', '--outdir', 'out', 'x'];
    const ended = await focaMulti(args, { cwd });
    return { ...ended, good, linked, dead, cwd, read: (name) => readFileSync(join(cwd, name)) };
  }

  test('gathers what --stdin handed out, byte for byte past max_output', async () => {
    const { stdout, good, read } = await gather();

    expect(read(`out/${good.host}.stdout`).equals(file)).toBe(true);
    expect(String(read(`out/${good.host}.stderr`))).toBe('a=b');
    expect(stdout).toBe('');
  });

  test('does not write through a symbolic link', async () => {
    const { code, stderr, linked, cwd, read } = await gather();

    expect(String(read('victim'))).toBe('mine');
    expect(readdirSync(cwd).sort()).toEqual(['file', 'out', 'victim']);
    expect(stderr).toContain(`${linked.host}: unconfirmed (its output cannot be written`);
    expect(code).toBe(1);
  });

  test('names hosts whose files are from an earlier run', async () => {
    const { stderr, dead } = await gather();

    expect(stderr).toContain(`files are from an earlier run: ${dead}`);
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
  const plugin = (code, stdout) =>
    saying({ stdout, exit_code: code, ...(code > 0 && { outcome: 'failed', stderr: 'noise' }) });
  const nagios = (...hosts) => multi(hosts, '--nagios', 'x');

  test.each([
    [0, 'OK|a=1\n'],
    [1, 'WARN|a=5\n'],
  ])("passes on a plugin's code %i, with its text and performance data", async (code, stdout) => {
    const host = await plugin(code, stdout);

    expect(await nagios(host)).toMatchObject({ code, stdout });
  });

  test('says when output was cut', async () => {
    const host = await saying({ stdout: 'OK|a', truncated: true });

    expect(await nagios(host)).toMatchObject({ code: 0, stdout: '[output cut] OK|a\n' });
  });

  test('takes any other exit code as unknown', async () => {
    const host = await plugin(42, 'x');

    expect(await nagios(host)).toMatchObject({ code: 3, stdout: 'UNKNOWN: failed (exit code 42)\n' });
  });

  test('ranks a dead host above a warning', async () => {
    const hosts = [await plugin(1, 'WARN|a=5\n'), await deadHost()];

    expect(await nagios(...hosts)).toMatchObject({ code: 3 });
  });

  test('gives the worst code of several hosts, with its text first', async () => {
    const [ok, dead, critical] = [
      await plugin(0, 'OK|a=1\n'),
      await deadHost(),
      await plugin(2, 'CRIT|a=9\nmore|b=1\n'),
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

const WRONG_USAGE = [
  ['-w', 's[5-1]', 'x'],
  ['-w', 's[1-', 'x'],
  ['-w', 's[1-999999999]', 'x'],
  ['-w', '', 'x'],
  ['-x', 'HOST', 'x'],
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

test.each(WRONG_USAGE.map((args) => [args]))('the wrong usage %j exits 2, and nothing is sent', async (args) => {
  const { host, sockets } = await saying({});

  const { code, stdout, stderr } = await multi([host], ...args.map((word) => (word === 'HOST' ? host : word)));

  expect([code, stdout, sockets.size]).toEqual([2, '', 0]);
  expect(stderr).not.toMatch(/hunter2|^\s+at /m);
});

test('a token file wins over FOCA_TOKEN, and goes to loopback without a warning', async () => {
  const seen = [];
  const { host } = await fakeHost(
    ({ headers }, response) => seen.push(headers.authorization) && response.end(wireResult('x')),
  );
  const cwd = scratch({ token: '\ufeffsecret\r\n' });

  const { stderr } = await focaMulti(['-w', host, '--token-file', 'token', 'x'], { cwd, env: { FOCA_TOKEN: 'other' } });

  expect([seen, stderr]).toEqual([['Bearer secret'], '']);
});

test('a token is warned of before it would go in clear beyond loopback', async () => {
  // This is neither an address nor a name that can be looked up, so nothing leaves the machine.
  const { stderr } = await focaMulti(['-w', '999.0.0.1', 'x'], { env: { FOCA_TOKEN: 'secret' } });
  expect(stderr).toMatch(
    /^foca-multi: warning: the token will cross the network in clear to 999.0.0.1.*not a valid IP address/s,
  );
});

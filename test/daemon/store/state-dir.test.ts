import { execFileSync } from 'node:child_process';
import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { startDaemon } from '../../support/daemon.js';
import { jsonLines } from '../../support/fleet.js';
import { bearer, sha256 } from '../../support/identity.js';
import { startMachine } from '../../support/machines.js';
import { GATED, pidsIn, rawGet } from '../../support/processes.js';
import { foca, focaMulti, until } from '../../support/programs.js';

const PRLIMIT = '/usr/bin/prlimit';
const CONFIG = {
  commands: {
    x: { cmd: 'echo x >> runs; echo said {%foca_args%}; echo warned >&2; exit 3' },
    gated: { cmd: GATED },
    login: { cmd: 'echo login >> runs; echo "$WORD"', params: { word: { secret: true, env: 'WORD' } } },
    upload: { cmd: 'cat', stdin: true },
    flood: { cmd: 'head -c 200000 /dev/zero' },
  },
  access: { local: { from: '127.0.0.1', commands: '*' }, bot: { token_sha256: sha256('t'), commands: '*' } },
};

const keyed = (key, more) => ({ headers: { accept: 'application/json', 'idempotency-key': key, ...more } });
const JSON_REPLY = { headers: { accept: 'application/json' } };
const folderOf = ({ dir }) => join(dir, 'state/runs');
const runFilesOf = (machine) =>
  readdirSync(folderOf(machine)).flatMap((name) => (name.endsWith('.jsonl') ? join(folderOf(machine), name) : []));

async function issueMark(machine) {
  return (await machine.call('/status', { headers: { prefer: 'run-mark' } })).headers['x-foca-run-mark'];
}

/** A machine that has run `x` under the key `k`. `mark` is from before that. */
async function afterOneRun() {
  const machine = await startMachine(CONFIG);
  const mark = await issueMark(machine);
  const { json: result } = await machine.call('/x?args=a', keyed('k'));
  return { machine, mark, result, file: runFilesOf(machine)[0] };
}

describe('after a restart', () => {
  test.each(['SIGTERM', 'SIGKILL'])('by %s, a key gives its result and does not run again', async (signal) => {
    const { machine, result } = await afterOneRun();

    await machine.restart({ signal });

    expect((await machine.call('/-/runs/k', JSON_REPLY)).json).toEqual(result);
    expect([(await machine.call('/x?args=a', keyed('k'))).json, machine.runs()]).toEqual([result, ['x']]);
  });

  test("a key is still kept from other input, and is still its caller's alone", async () => {
    const { machine } = await afterOneRun();

    await machine.restart();

    expect((await machine.call('/x?args=b', keyed('k'))).status).toBe(400);
    expect((await machine.call('/-/runs/k', { headers: bearer('t') })).status).toBe(404);
  });

  test('a run with no recorded end is interrupted, and never starts again', async () => {
    const machine = await startMachine(CONFIG);
    await machine.call('/gated', keyed('k', { prefer: 'respond-async' }));
    await pidsIn(machine.dir);

    await machine.restart({ signal: 'SIGKILL' });

    for (const reply of [await machine.call('/-/runs/k', JSON_REPLY), await machine.call('/gated', keyed('k'))]) {
      expect([reply.status, reply.json.outcome]).toEqual([500, 'interrupted']);
    }
    expect(machine.runs()).toEqual(['run']);
  });

  test('long output says that it is cut', async () => {
    const machine = await startMachine(CONFIG);
    await machine.call('/flood', keyed('k'));

    await machine.restart();

    const { json } = await machine.call('/-/runs/k', JSON_REPLY);
    expect([json.outcome, json.truncated, json.stdout.length]).toEqual(['ok', true, 65_536]);
  });

  test('with the clock a year on, nothing is forgotten', async () => {
    const { machine, result } = await afterOneRun();

    await machine.restart({ meanwhile: () => machine.write('clock_offset_ms', String(365 * 86_400_000)) });

    const { json: status } = await machine.call('/status', JSON_REPLY);
    expect(Date.parse(status.last_reload) - Date.now()).toBeGreaterThan(364 * 86_400_000);
    expect((await machine.call('/-/runs/k', JSON_REPLY)).json).toEqual(result);
  });

  test('/status names a new instance, and the same boot and store', async () => {
    const machine = await startMachine(CONFIG);
    const { json: before } = await machine.call('/status', JSON_REPLY);

    await machine.restart();

    const { json: after } = await machine.call('/status', JSON_REPLY);
    const fields = ['instance', 'boot_id', 'machine_id', 'run_store'];
    expect(fields.map((name) => [typeof after[name], after[name] === before[name]].join())).toEqual([
      'string,false',
      'string,true',
      'string,true',
      'string,true',
    ]);
  });
});

describe('the files', () => {
  test('are private', async () => {
    const { machine, file } = await afterOneRun();

    const paths = [folderOf(machine), join(folderOf(machine), 'store.json'), file];

    expect(paths.map((path) => statSync(path).mode & 0o777)).toEqual([0o700, 0o600, 0o600]);
  });

  test('hold no secret, nor output that may repeat one', async () => {
    const machine = await startMachine(CONFIG);
    await machine.call('/login?word=hunter2', keyed('k'));

    const [start, end] = jsonLines(readFileSync(runFilesOf(machine)[0], 'utf8'));

    expect(JSON.stringify(start)).not.toContain('hunter2');
    expect([start.params, start.request, end.stdout]).toMatchObject([
      { word: '***' },
      undefined,
      { base64: '', cut: true },
    ]);
  });

  test('hold nothing that depends on standard input', async () => {
    const machine = await startMachine(CONFIG);
    for (const secret of ['hunter2', 'letmein'])
      await machine.call('/upload', { ...keyed(secret.at(-1)), body: secret });

    const [first, second] = runFilesOf(machine).map((file) => {
      const [{ fingerprint, request }, { stdout }] = jsonLines(readFileSync(file, 'utf8'));
      return { fingerprint, request, stdout };
    });

    expect(first).toEqual(second);
  });

  test('keep a key with a secret from running again', async () => {
    const machine = await startMachine(CONFIG);
    await machine.call('/login?word=hunter2', keyed('k'));
    await machine.restart();

    const { json } = await machine.call('/login?word=hunter2', keyed('k'));

    expect([json.outcome, json.truncated, machine.runs()]).toEqual(['ok', true, ['login']]);
  });

  test('are not touched by calls without a key', async () => {
    const machine = await startMachine(CONFIG);

    await machine.call('/x');

    expect([machine.runs(), runFilesOf(machine)]).toEqual([['x'], []]);
  });
});

describe('a record that cannot be read', () => {
  test.runIf(existsSync(PRLIMIT))('for lack of descriptors is asked for again, and is not called damaged', async () => {
    const first = await startDaemon(CONFIG, { args: ['--state-dir', 'state'] });
    await first.call('/x', keyed('k'));
    first.child.kill();
    await first.ended;
    const daemon = await startDaemon(CONFIG, { args: ['--state-dir', join(first.dir, 'state')], newProcess: true });
    const limitFiles = (count) => execFileSync(PRLIMIT, ['--pid', String(daemon.child.pid), `--nofile=${count}:`]);
    const { socket, seen } = rawGet(daemon.port, '/-/health');
    await until(() => seen.text.endsWith('ok\n'));

    limitFiles(3);
    socket.write('GET /-/runs/k HTTP/1.1\r\nHost: localhost\r\n\r\n');
    await until(() => /ok\n.*\r\n\r\n.*\n/s.test(seen.text));
    limitFiles(1024);

    expect(seen.text).toMatch(/ 429 .*cannot be read.*try again later/s);
    expect((await daemon.call('/-/runs/k', JSON_REPLY)).json.exit_code).toBe(3);
  });

  test('for another cause is named with that cause, and its key does not run again', async () => {
    const { machine, file } = await afterOneRun();
    const linkToItself = () => {
      rmSync(file);
      symlinkSync(file, file);
    };

    await machine.restart({ meanwhile: linkToItself });

    const { outcome, message } = (await machine.call('/x?args=a', keyed('k'))).json;
    expect([outcome, machine.runs()]).toEqual(['interrupted', ['x']]);
    expect(message).toMatch(/its record cannot be read \(.*symbolic links/);
    expect(machine.log).toContain(`${file} cannot be read (`);
  });
});

describe('damage', () => {
  const replaceIn = (from, to) => (file) => writeFileSync(file, readFileSync(file, 'utf8').replace(from, to));

  test('by a torn write is dropped in silence', async () => {
    const { machine, file } = await afterOneRun();

    await machine.restart({ meanwhile: () => truncateSync(file, statSync(file).size - 40) });

    expect([(await machine.call('/x?args=a', keyed('k'))).json.outcome, machine.runs()]).toEqual([
      'interrupted',
      ['x'],
    ]);
    expect(machine.log).not.toContain('damaged');
  });

  test.each([
    ['a changed result', replaceIn('"failed"', '"ok"')],
    ['a changed start', replaceIn('"key":"k"', '"key":"j"')],
    ['an empty file', (file) => truncateSync(file)],
    ['other bytes', (file) => writeFileSync(file, Buffer.alloc(700, 0xfe))],
  ])('such as %s is named, and its key does not run again', async (_, damage) => {
    const { machine, file } = await afterOneRun();

    await machine.restart({ meanwhile: () => damage(file) });

    expect(machine.log).toContain(`${file} is damaged`);
    expect([(await machine.call('/x?args=a', keyed('k'))).json.outcome, machine.runs()]).toEqual([
      'interrupted',
      ['x'],
    ]);
  });

  test('to the header is named, and the runs are kept', async () => {
    const { machine, result } = await afterOneRun();

    await machine.restart({ meanwhile: () => machine.write('state/runs/store.json', '{') });

    expect(machine.log).toContain('store.json is damaged');
    expect((await machine.call('/-/runs/k', JSON_REPLY)).json).toEqual(result);
  });

  test('by a removed file is named, and no earlier mark holds', async () => {
    const { machine, file, mark } = await afterOneRun();

    await machine.restart({ meanwhile: () => rmSync(file) });

    expect(machine.log).toContain('files have been removed');
    expect([(await machine.call('/x?args=a', keyed(`k; since=${mark}`))).status, machine.runs()]).toEqual([412, ['x']]);
  });
});

describe('a mark', () => {
  test('proves that a key has not run, also after a restart', async () => {
    const { machine, mark } = await afterOneRun();
    await machine.restart();

    expect((await machine.call(`/-/runs/other?since=${mark}`)).status).toBe(404);
  });

  test('proves nothing to another caller, and starts nothing for one', async () => {
    const { machine, mark } = await afterOneRun();

    const asked = await machine.call(`/-/runs/k?since=${mark}`, { headers: bearer('t') });
    const sent = await machine.call('/x?args=a', keyed(`k; since=${mark}`, bearer('t')));

    expect([asked.status, sent.status, machine.runs()]).toEqual([412, 412, ['x']]);
  });

  test('does not hold on a copy of the state folder', async () => {
    const { machine, mark } = await afterOneRun();
    const clone = await startMachine(CONFIG);

    await clone.restart({
      meanwhile: () => {
        for (const name of ['state', 'machine-id'])
          cpSync(join(machine.dir, name), join(clone.dir, name), { recursive: true });
      },
    });

    expect((await clone.call(`/-/runs/other?since=${mark}`)).status).toBe(412);
  });

  test('that no daemon gave is a bad request', async () => {
    const machine = await startMachine(CONFIG);

    expect([(await machine.call('/x', keyed('k; since=yesterday'))).status, machine.runs()]).toEqual([400, []]);
  });
});

describe('while the folder cannot be written', () => {
  async function blocked() {
    const machine = await startMachine(CONFIG);
    const obstacle = join(folderOf(machine), 'draft');
    mkdirSync(obstacle);
    return { machine, obstacle, refusal: await machine.call('/x', keyed('k')) };
  }

  test('a command with a key does not start, and one without does', async () => {
    const { machine, refusal } = await blocked();

    expect([refusal.status, refusal.json.message, machine.runs()]).toEqual([
      503,
      expect.stringContaining('state folder'),
      [],
    ]);
    await machine.call('/x');
    expect(machine.runs()).toEqual(['x']);
  });

  test('/metrics and --status say so', async () => {
    const { machine } = await blocked();

    expect((await machine.call('/metrics')).text).toContain('\nfoca_run_store_writable 0\n');
    expect(await focaMulti(['-w', machine.host, '--status'])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('state folder'),
    });
  });

  test('the key is not used up', async () => {
    const { machine, obstacle } = await blocked();
    rmSync(obstacle, { recursive: true });

    await machine.call('/x', keyed('k'));

    expect(machine.runs()).toEqual(['x']);
    expect((await machine.call('/metrics')).text).toContain('\nfoca_run_store_writable 1\n');
  });
});

test.each([
  ['that another daemon uses', 'state', 'another daemon is using this state folder'],
  ['that is a file', 'commands.yaml', 'commands.yaml: cannot use this state folder'],
])('a state folder %s is refused', async (_, stateDir, message) => {
  const { dir } = await startDaemon(CONFIG, { args: ['--state-dir', 'state'] });

  const second = await foca(['serve', '--port', '0', '--state-dir', stateDir], { cwd: dir });

  expect(second).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
});

import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, readdirSync, statSync } from 'node:fs';
import { Agent } from 'node:http';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { FocaServer } from '../../src/index.js';
import { listening, request, startDaemon } from '../support/daemon.js';
import { GATED, isAlive, linesOf, pidsIn, rawSocket } from '../support/processes.js';
import { foca, focaPath, launch, root, run, until } from '../support/programs.js';
import { scratch, writeFiles } from '../support/scratch.js';

const HI = { 'commands.yaml': 'commands: {hi: {cmd: echo hi}}' };
const ORIGINAL_RESPONSE = globalThis.Response;

test('SIGTERM lets running commands finish, turns waiting ones away, and exits 0', async () => {
  const daemon = await startDaemon({ commands: { x: { cmd: GATED, max_concurrent: 1 } } });
  const running = daemon.call('/x');
  await pidsIn(daemon.dir);
  const waiting = daemon.call('/x');
  rawSocket(daemon.port, '');
  await until(async () => (await daemon.status()).queued === '1');
  daemon.child.kill('SIGTERM');
  expect((await waiting).status).toBe(503);
  await expect(daemon.call('/-/health')).rejects.toThrow(/ECONNREFUSED/);
  writeFiles(daemon.dir, { go: '' });

  expect((await running).text).toBe('done\n');
  expect((await daemon.ended).code).toBe(0);
});

test('a second SIGTERM ends running commands, and their callers are told', async () => {
  const daemon = await startDaemon({ commands: { x: { cmd: GATED } } });
  const running = daemon.result('/x');
  const [pid] = await pidsIn(daemon.dir);
  daemon.child.kill('SIGTERM');
  await until(() => daemon.seen.stderr.includes('stopping'));
  daemon.child.kill('SIGTERM');

  expect(await running).toMatchObject({ outcome: 'cancelled', message: 'Cancelled: the daemon is stopping' });
  expect([(await daemon.ended).code, isAlive(pid)]).toEqual([0, false]);
});

test('start-up faults are short messages, never a stack', async () => {
  const { port, dir } = await startDaemon(
    { commands: { hi: { cmd: 'true' } } },
    { files: { 'bad.yaml': 'commands:\n  a: {cmd: id, timeout: -1}', 'plain.mjs': 'export default 1' } },
  );
  const faults = [
    [['--port', String(port)], 1, /^foca: cannot listen on 127.0.0.1:\d+: address already in use\n$/],
    [['--commands-file', 'bad.yaml'], 1, /^foca: bad.yaml:2:25: "timeout" in command "a": expected a time/],
    [['--port', '0', '--host', '0.0.0.0'], 1, /beyond loopback.*\naccess:\n/],
    [['--audit-log', 'no/folder/audit'], 1, /cannot open the audit log/],
    [['--tls-cert', 'bad.yaml'], 1, /needs both/],
    [['check', '--tls-cert', 'bad.yaml', '--tls-key', 'bad.yaml'], 1, /not a PEM certificate/],
    [['check', '--host', '0.0.0.0'], 1, /beyond loopback/],
    [['--server-class', 'plain.mjs'], 1, /must be a class that extends FocaServer/],
    [['--socket', 'bad.yaml'], 1, /cannot listen on bad.yaml: it exists, and is not a socket/],
    [['--socket', 'no/s'], 1, /its folder does not exist/],
    [['--port', '70000'], 2, /from 0 to 65535/],
    [['chek'], 2, /unknown command 'chek'/],
  ];

  for (const [args, code, message] of faults) {
    const result = await foca(args, { cwd: dir });
    expect([result.code, result.stderr]).toEqual([code, expect.stringMatching(message)]);
    expect(result.stderr).not.toMatch(/^\s+at /m);
  }
  expect(existsSync(join(dir, 'bad.yaml'))).toBe(true);
});

test('a reload cannot drop access while the daemon listens beyond loopback', async () => {
  const access = { local: { from: '127.0.0.1', commands: '*' } };
  const { port, dir } = await startDaemon(
    { commands: { hi: { cmd: 'true' } }, access },
    { args: ['--host', '0.0.0.0'] },
  );
  writeFiles(dir, HI);

  expect((await request(`http://127.0.0.1:${port}/reload`)).text).toMatch(/Not reloaded.*beyond loopback/s);
});

describe('a Unix socket', () => {
  async function serve() {
    const cwd = scratch({
      'other.yaml': 'commands: {hi: {cmd: echo $FOCA_CALLER}}\naccess: {a: {from: 127.0.0.1, commands: hi}}',
    });
    const socketPath = join(cwd, 's');
    const env = { FOCA_SOCKET: socketPath, FOCA_COMMANDS_FILE: 'other.yaml', FOCA_PORT: '' };
    const start = () => launch(process.execPath, [focaPath], { cwd, env });
    const first = start();
    const url = await listening(first);
    return { cwd, env, socketPath, start, first, url };
  }

  test('is named in the log', async () => {
    const { url, socketPath } = await serve();

    expect(url).toBe(`unix:${socketPath}`);
  });

  test('is closed to others', async () => {
    const { socketPath } = await serve();

    expect(statSync(socketPath).mode & 0o777).toBe(0o660);
  });

  test('counts as loopback', async () => {
    const { socketPath } = await serve();

    expect((await request('http://localhost/hi', { socketPath })).text).toBe('unix\n');
    expect((await request('http://localhost/reload', { socketPath })).status).toBe(200);
  });

  test('is not taken from a daemon that lives', async () => {
    const { cwd, env } = await serve();

    expect((await foca([], { cwd, env })).stderr).toMatch(/already in use/);
  });

  test('replaces that of a daemon that died', async () => {
    const { first, start, socketPath } = await serve();
    first.child.kill('SIGKILL');
    await first.ended;

    await listening(start());

    expect((await request('http://localhost/hi', { socketPath })).text).toBe('unix\n');
  });

  test('is removed at a stop', async () => {
    const { first, socketPath } = await serve();

    first.child.kill('SIGTERM');
    await first.ended;

    expect(existsSync(socketPath)).toBe(false);
  });
});

describe('a server class', () => {
  const hook = `import { existsSync } from 'node:fs';
    import { FocaServer } from '${root}dist/index.js';
    export default class extends FocaServer {
      async validateRequest(command, request, context) {
        if (existsSync('closed')) return { valid: false, message: 'Try again on Monday' };
        switch (request.headers.get('x-mood')) {
          case 'throw': throw new Error('broke on ' + context.params.key);
          case 'hang': return new Promise(() => {});
          case 'truthy': return { valid: true };
          case 'tell': return { valid: false, message: JSON.stringify([command, request instanceof Request, await request.text(), context.caller, context.args]) };
        }
        context.args.push('$(id)');
        return true;
      }
    }`;
  const x = {
    cmd: 'echo run >> runs; echo {%foca_args%}',
    cache: 60,
    params: { key: { secret: true, env: 'KEY', default: 'hunter2' } },
  };
  const serve = () =>
    startDaemon({ commands: { x } }, { files: { 'hook.mjs': hook }, args: ['--server-class', 'hook.mjs'] });
  const callIn = (daemon, mood) => daemon.call('/x', { json: { args: ['a'] }, headers: { 'x-mood': mood } });

  test.each(['throw', 'hang', 'truthy', 'tell'])('refuses a call with any answer but true: %s', async (mood) => {
    const daemon = await serve();

    const { status } = await callIn(daemon, mood);

    expect(status).toBe(403);
    expect(linesOf(daemon.dir, 'runs')).toEqual([]);
  });

  test('is given the command, the request and its context', async () => {
    const daemon = await serve();

    const { text } = await callIn(daemon, 'tell');

    expect(JSON.parse(text)).toEqual(['x', true, '{"args":["a"]}', '127.0.0.1', ['a']]);
  });

  test('has its error logged without the secret', async () => {
    const daemon = await serve();

    await callIn(daemon, 'throw');

    await until(() => daemon.seen.stderr.includes('broke on ***'));
  });

  test('cannot change the arguments that were checked', async () => {
    const daemon = await serve();

    expect((await daemon.call('/x?args=a')).text).toBe('a\n');
  });

  test('has the last word on cache hits and runs', async () => {
    const daemon = await serve();
    await daemon.call('/x?args=a');
    await daemon.call('/x', { headers: { 'idempotency-key': 'k' } });

    writeFiles(daemon.dir, { closed: '' });

    for (const path of ['/x?args=a', '/-/runs/k']) expect((await daemon.call(path)).text).toBe('Try again on Monday\n');
  });
});

describe('the class', () => {
  async function started() {
    const dir = scratch(HI);
    const lines = [];
    const server = new FocaServer({
      commandsFile: join(dir, 'commands.yaml'),
      port: 0,
      launcher: process.env.FOCA_LAUNCHER,
      log: (line) => lines.push(JSON.parse(line).msg),
    });
    onTestFinished(() => server.stop());
    await server.start();
    return { server, dir, lines };
  }

  test('cannot be started twice', async () => {
    const { server } = await started();

    await expect(server.start()).rejects.toThrow(/already started/);
  });

  test('reloads', async () => {
    const { server, dir, lines } = await started();
    writeFiles(dir, { 'commands.yaml': 'commands: {hi: {cmd: echo again}}' });

    await server.reload();

    expect((await request(`${server.url}/hi`)).text).toBe('again\n');
    expect(lines).toEqual(['listening', 'commands reloaded', 'request']);
  });

  test('has no URL once it has stopped', async () => {
    const { server } = await started();

    await server.stop();

    expect(() => server.url).toThrow(/not started/);
  });

  test('starts again after a stop', async () => {
    const { server, lines } = await started();
    await server.stop();

    await server.start();

    expect((await request(`${server.url}/-/health`)).text).toBe('ok\n');
    expect(lines).toEqual(['listening', 'listening']);
  });

  test('leaves the global Response alone', async () => {
    const { server } = await started();

    await request(`${server.url}/hi`);

    expect(globalThis.Response).toBe(ORIGINAL_RESPONSE);
  });
});

test('a program that stops its server exits by itself', async () => {
  const script = `import { FocaServer } from '${root}dist/index.js';
    const server = new FocaServer({ port: 0, launcher: process.env.FOCA_LAUNCHER });
    await server.start();
    console.log(await (await fetch(server.url + '/hi')).text());
    await server.stop();`;

  expect(await run(process.execPath, ['main.mjs'], { cwd: scratch({ ...HI, 'main.mjs': script }) })).toMatchObject({
    code: 0,
    stdout: 'hi\n\n',
  });
});

test.runIf(process.env.FOCA_LAUNCHER === 'portable')(
  'without koffi, auto falls back and says so, and native refuses',
  async () => {
    const cwd = scratch({ ...HI, 'package.json': '{"type":"module"}' });
    cpSync(`${root}dist`, join(cwd, 'dist'), { recursive: true });
    const serve = (launcher) =>
      launch(process.execPath, ['dist/foca.cjs', '--port', '0', '--launcher', launcher], { cwd });
    const daemon = serve('auto');
    const url = await listening(daemon);
    expect((await request(`${url}/hi`)).text).toBe('hi\n');
    expect((await request(`${url}/status`)).text).toMatch(/launcher: portable\nlauncher_fallback: .+/);
    expect(daemon.seen.stderr).toMatch(/using the portable launcher/);
    expect(await serve('native').ended).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/native launcher does not work here/),
    });
  },
);

describe('the shipped commands', () => {
  test('work', async () => {
    const url = await listening(launch(process.execPath, [focaPath, '--port', '0'], { cwd: root }));

    for (const path of ['/df?args=-h+/', '/df_path?args=/', '/uptime', '/true', '/kernel'])
      expect((await request(url + path)).status, path).toBe(200);
  });

  test('hide no failure', async () => {
    const url = await listening(launch(process.execPath, [focaPath, '--port', '0'], { cwd: root }));

    expect((await request(`${url}/df_path?args=/no/such/path`)).status).toBe(500);
  });

  test('pass a strict check', async () => {
    expect((await foca(['check', '--strict'], { cwd: root })).code).toBe(0);
  });
});

test.runIf(existsSync('/usr/bin/prlimit'))(
  'out of descriptors, calls are refused clearly, nothing leaks, and the daemon lives',
  async () => {
    const daemon = await startDaemon({ commands: { x: { cmd: 'cat', stdin: true } } }, { newProcess: true });
    const options = { agent: new Agent({ keepAlive: true }), body: 'hi' };
    await daemon.call('/x', options);
    const open = () => readdirSync(`/proc/${daemon.child.pid}/fd`).length;
    const before = open();
    const outcomes = new Set();
    for (let spare = 0; spare < 12; spare++) {
      execFileSync('prlimit', ['--pid', String(daemon.child.pid), `--nofile=${before + spare}:`]);
      const { message, stdout } = await daemon.result('/x', options);
      outcomes.add(message ?? stdout);
    }
    expect([...outcomes]).toEqual(['Could not start: the daemon is out of file descriptors', 'hi']);
    await until(() => open() <= before);
  },
);

// Keeps the processes of stopped daemons for later tests. daemon-host.cjs is what runs in each.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';
import { BYTECODE_LOADER } from './bytecode.js';
import { endProgram, smallEnvironment } from './programs.js';

const HOST = fileURLToPath(new URL('daemon-host.cjs', import.meta.url));
const IDLE_MARK = '(waiting for the next test)';
/** These two bound the memory that a worker's waiting processes take. */
const MAX_IDLE = 8;
const MAX_TURNS = 50;

// The list is global because each test file gets its own copy of this module.
globalThis.idleDaemonHosts ??= [];
const idle = globalThis.idleDaemonHosts;

class DaemonHost {
  turns = 0;
  seen = { stdout: '', stderr: '' };
  #onIdle = () => {};

  constructor() {
    const options = { env: smallEnvironment(), stdio: ['ignore', 'pipe', 'pipe', 'ipc'] };
    this.child = spawn(process.execPath, ['--require', BYTECODE_LOADER, HOST, IDLE_MARK], options);
    this.closed = once(this.child, 'close');
    for (const name of ['stdout', 'stderr']) {
      this.child[name].setEncoding('utf8').on('data', (text) => {
        this.seen[name] += text;
        if (text.endsWith(IDLE_MARK)) this.#onIdle();
      });
    }
  }

  start(args, cwd) {
    this.turns++;
    this.seen = { stdout: '', stderr: '' };
    this.child.send({ args, cwd });
  }

  /** Stops the daemon, and resolves with whether the process can run another. */
  async stop() {
    const force = setTimeout(() => this.child.kill('SIGKILL'), 5000);
    const isIdle = await new Promise((resolve) => {
      this.#onIdle = () => resolve(true);
      void this.closed.then(() => resolve(false));
      // The message cannot be sent to a daemon that has ended by itself.
      this.child.send('stop', () => {});
    });
    clearTimeout(force);
    return isIdle;
  }
}

/**
 * Like `launch` for `foca` with these arguments, but in a process that an earlier test has finished with, if there is
 * one. A process that the test has signalled or looked into through `child` is ended with the test.
 */
export function launchInUsedProcess(args, cwd) {
  const host = idle.pop() ?? new DaemonHost();
  host.start(args, cwd);
  const { seen } = host;
  const ended = host.closed.then(([code, signal]) => ({ code, signal, ...seen }));

  let isTouched = false;
  const child = new Proxy(host.child, {
    get(target, key) {
      if (key !== 'exitCode' && key !== 'signalCode') isTouched = true;
      return target[key];
    },
  });

  onTestFinished(async () => {
    const isWanted = !isTouched && host.turns < MAX_TURNS && idle.length < MAX_IDLE;
    if (isWanted && (await host.stop())) idle.push(host);
    else await endProgram(host.child, ended);
  });
  return { child, seen, ended };
}

import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { withBytecode } from '../bytecode.js';
import { Relay } from './relay.js';

const SHIM = fileURLToPath(new URL('machine-shim.cjs', import.meta.url));
const TODAYS_DAEMON = fileURLToPath(new URL('../../../dist/foca.cjs', import.meta.url));

/** A host that can go down and come back: a real daemon in a folder of its own, behind a relay. */
export class Machine {
  /** What happens when the daemon ends. It starts again, as under a supervisor, unless a test says otherwise. */
  onExit = () => this.startDaemon();
  log = '';
  #child;
  #isClosed = false;
  #started = Promise.resolve();

  constructor(dir, relay, { program = TODAYS_DAEMON, args = ['--state-dir', 'state'] }) {
    Object.assign(this, { dir, relay, program, args, host: relay.host });
  }

  static async start(dir, config, options = {}) {
    mkdirSync(dir, { recursive: true });
    const machine = new Machine(dir, await Relay.open(), options);
    machine.write('commands.yaml', JSON.stringify(config));
    machine.write('machine-id', randomUUID());
    await machine.boot();
    if (machine.relay.port !== undefined) return machine;
    await machine.close();
    throw new Error(`the daemon did not start:\n${machine.log}`);
  }

  write(name, text) {
    writeFileSync(join(this.dir, name), text);
  }

  boot() {
    this.write('boot_id', randomUUID());
    return this.startDaemon();
  }

  /** Resolves when the daemon listens, or has failed to start. */
  startDaemon() {
    if (this.#isClosed) return this.#started;
    const line = ['--require', SHIM, ...withBytecode([this.program, '--port', '0', ...this.args])];
    const { PATH, FOCA_LAUNCHER } = process.env;
    const stdio = ['ignore', 'ignore', 'pipe'];
    const child = spawn(process.execPath, line, { cwd: this.dir, env: { PATH, FOCA_LAUNCHER }, stdio });
    this.#child = child;
    this.log = '';
    this.#started = new Promise((resolve) => {
      child.stderr.on('data', (text) => {
        this.log = (this.log + text).slice(-10_000);
        const port = /"url":"http:[^"]+:(\d+)"/.exec(this.log)?.[1];
        if (port === undefined || child.exitCode !== null || child.signalCode !== null) return;
        this.relay.port = Number(port);
        resolve();
      });
      child.on('exit', () => {
        const hasServed = this.relay.port !== undefined;
        this.relay.port = undefined;
        if (hasServed && !this.#isClosed) this.onExit();
        resolve();
      });
    });
    return this.#started;
  }

  /** Resolves once the daemon that is starting, if one is, listens. */
  whenStarted() {
    return this.#started;
  }

  /** Resolves when the daemon has gone. */
  async kill(signal = 'SIGKILL') {
    const child = this.#child;
    if (child.exitCode !== null || child.signalCode !== null) return;
    const exited = once(child, 'exit');
    child.kill(signal);
    await exited;
  }

  async close() {
    this.#isClosed = true;
    this.relay.close();
    await this.kill();
  }
}

// A dozen real daemons on loopback, and a console over them, all in one folder.
import { spawn } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { copyFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const pathOf = (name) => fileURLToPath(new URL(name, import.meta.url));

const HOST_COUNT = 12;
const ROLES = { slow: 2, flaky: 4, drifted: 6, badReload: 9 };
/** Ports in a row fold into short names. Any that is taken is replaced by a free one. */
const FIRST_PORT = 7101;
const CONSOLE_PORT = 8666;

export class DemoFleet {
  #children = new Set();
  #isStopping = false;

  constructor(folder) {
    this.folder = folder;
  }

  /** Resolves with the console's URL, and the token of each of its users. */
  async start() {
    const hosts = await Promise.all(Array.from({ length: HOST_COUNT }, (_, index) => this.#startHost(index)));
    const tag = {
      web: hosts.slice(0, 8),
      db: hosts.slice(8, 10),
      cache: hosts.slice(10),
      colo: { east: [...hosts.slice(0, 4), hosts[8], hosts[10]], west: [...hosts.slice(4, 8), hosts[9], hosts[11]] },
    };
    const tokens = { oncall: randomBytes(24).toString('base64url'), lead: randomBytes(24).toString('base64url') };
    const hashOf = (token) => createHash('sha256').update(token).digest('hex');
    const users = {
      oncall: { token_sha256: hashOf(tokens.oncall), commands: ['*'] },
      lead: { token_sha256: hashOf(tokens.lead), commands: ['*'], approves: ['*'] },
    };
    writeFileSync(join(this.folder, 'inventory.yaml'), JSON.stringify({ tag }));
    writeFileSync(join(this.folder, 'users.yaml'), JSON.stringify({ users, needs_approval: ['service_*'] }));
    const args = ['-a', '-i', 'inventory.yaml', '--users', 'users.yaml', '--state-dir', 'state', '--listen'];
    return { url: await this.#listen('foca-console', args, CONSOLE_PORT, this.folder), tokens, hosts };
  }

  /** The second signal tells each program not to wait for what it is running. */
  async stop() {
    this.#isStopping = true;
    const signal = () => {
      for (const child of this.#children) child.kill('SIGTERM');
    };
    signal();
    const again = setInterval(signal, 100);
    await Promise.all([...this.#children].map((child) => once(child, 'close')));
    clearInterval(again);
  }

  async #startHost(index) {
    const folder = join(this.folder, `host${index + 1}`);
    const write = (name, text) => writeFileSync(join(folder, name), text);
    mkdirSync(folder);
    copyFileSync(pathOf('commands.yaml'), join(folder, 'commands.yaml'));
    write('seconds', index === ROLES.slow ? '6' : '1');
    write('app.conf', `listen = 8080\nworkers = ${index === ROLES.drifted ? 2 : 8}\nlog_level = info\ntimeout = 30\n`);
    if (index === ROLES.flaky) write('flaky', '');
    const url = await this.#listen('foca', ['serve', '--port'], FIRST_PORT + index, folder);
    if (index === ROLES.badReload) {
      write('commands.yaml', 'commands: [');
      await (await fetch(`${url}/reload`)).text();
    }
    return new URL(url).host;
  }

  #listen(program, args, port, cwd) {
    return this.#launch(program, [...args, String(port)], cwd).catch(() => this.#launch(program, [...args, '0'], cwd));
  }

  /** Resolves with the URL that the program says it listens on. */
  #launch(program, args, cwd) {
    if (this.#isStopping) return Promise.reject(new Error('the demo was stopped'));
    // None of the user's own FOCA_ settings may reach the demo.
    const env = { PATH: process.env.PATH };
    const line = [pathOf(`../../dist/${program}.cjs`), ...args];
    const child = spawn(process.execPath, line, { cwd, env, stdio: ['ignore', 'ignore', 'pipe'] });
    this.#children.add(child);
    return new Promise((resolve, reject) => {
      let log = '';
      child.stderr.on('data', (text) => {
        log = `${log}${text}`.slice(-4000);
        const url = /(?:"url":"|listening on )(http:[^"\s]+)["\n]/.exec(log)?.[1];
        if (url) resolve(url);
      });
      child.on('close', () => {
        this.#children.delete(child);
        reject(new Error(`${program} did not start:\n${log}`));
      });
    });
  }
}

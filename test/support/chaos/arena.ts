// Rounds of a four-step rollout that is struck at seeded points, and resumed until it ends.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { withBytecode } from '../bytecode.js';
import { Machine } from './machine.js';
import { chooseStrikes, seededRandom } from './strikes.js';
import { faultsOf } from './verdict.js';

const CLIENT = fileURLToPath(new URL('../../../dist/foca-multi.cjs', import.meta.url));
const HOSTS = 3;
const WINDOW = 2;
const MOST_RUNS = 8;
const RUN_LIMIT_MS = 120_000;

/** What is struck, and whether the command restarts the daemon. */
export const KINDS = {
  'client and connections': { command: 'step', atDaemons: false },
  'client and connections, around restarts': { command: 'restart', atDaemons: false },
  'client, connections and daemons': { command: 'step', atDaemons: true },
};

function configOf(index) {
  const note = (what) => `echo ${index} {%foca_args%} ${what} >> ../steps`;
  const step = `${note('begins')}; sleep 0.01; ${note('ends')}`;
  return { commands: { step: { cmd: step }, restart: { cmd: `${step}; kill $PPID`, restarts: 'daemon' } } };
}

/** Three hosts, which serve one round after another. */
export class Arena {
  #client;

  constructor(dir, machines) {
    Object.assign(this, { dir, machines });
  }

  static async open(dir) {
    const start = (_, index) => Machine.start(join(dir, `host${index}`), configOf(index));
    return new Arena(dir, await Promise.all(Array.from({ length: HOSTS }, start)));
  }

  close() {
    this.#client?.kill('SIGKILL');
    return Promise.all(this.machines.map((machine) => machine.close()));
  }

  /** Gives the strikes that landed, each host's last result, and a sentence for each broken promise. */
  async play(seed, kind) {
    const { command, atDaemons } = KINDS[kind];
    const journal = join(this.dir, 'journal');
    rmSync(journal, { force: true });
    writeFileSync(join(this.dir, 'steps'), '');
    const landed = this.#arm(chooseStrikes(seededRandom(seed), atDaemons));

    const hosts = this.machines.map(({ host }) => host);
    const steps = ['before', 'check', 'after'].flatMap((name) => [`--${name}`, `step ${name}`]);
    let line = ['-w', hosts.join(), '--window', String(WINDOW), '--journal', journal, ...steps, command, 'command'];
    let results = [];
    for (let runs = 1; runs <= MOST_RUNS; runs++) {
      const struckBefore = landed.length;
      results = await this.#runClient(line);
      await Promise.all(landed.map(({ done }) => done));
      await Promise.all(this.machines.map((machine) => machine.whenStarted()));
      const isSettled = results.length === HOSTS && results.every(({ ok }) => ok);
      const wasUndisturbed = runs > 1 && landed.length === struckBefore;
      if (isSettled || (wasUndisturbed && !atDaemons)) break;
      if (wasUndisturbed && results.every(({ outcome }) => outcome !== 'not_run')) break;
      // A killed daemon can leave its host failed for good. The others are then finished without it.
      line = ['--resume', journal, ...(atDaemons && wasUndisturbed ? ['--max-failures', '100%'] : [])];
    }

    this.#arm(new Map());
    const inOrder = hosts.map((host) => results.find((result) => result.host === host));
    const log = readFileSync(join(this.dir, 'steps'), 'utf8');
    const faults = faultsOf(log, inOrder, { window: WINDOW, mustSucceed: !atDaemons });
    const evidence = faults.length > 0 ? `${log}${readFileSync(journal, 'utf8')}` : '';
    return { strikes: landed.map(({ name }) => name), results: inOrder, faults, evidence };
  }

  /** The list that it gives grows as strikes land. */
  #arm(strikes) {
    const landed = [];
    const killClient = () => this.#client.kill('SIGKILL');
    let pieces = 0;
    for (const machine of this.machines) {
      machine.relay.cutAll();
      machine.relay.intercept = (piece) => {
        const { name, strike, delayMs } = strikes.get(pieces++) ?? {};
        if (strike) landed.push({ name, done: strike({ piece, machine, killClient, delayMs }) });
        else piece.pass();
      };
    }
    return landed;
  }

  /** The results that it printed. A killed client gives none. */
  async #runClient(args) {
    const options = { env: {}, stdio: ['ignore', 'pipe', 'pipe'], timeout: RUN_LIMIT_MS, killSignal: 'SIGABRT' };
    const client = spawn(process.execPath, withBytecode([CLIENT, '--json', ...args]), options);
    this.#client = client;
    const [stdout, stderr, [code, signal]] = await Promise.all([
      client.stdout.toArray(),
      client.stderr.toArray(),
      once(client, 'close'),
    ]);
    if (signal === 'SIGKILL') return [];
    if (code !== 0 && code !== 1) throw new Error(`foca-multi ended with ${signal ?? code}: ${stderr.join('')}`);
    const lines = stdout.join('').trimEnd().split('\n');
    return lines.map((each) => JSON.parse(each));
  }
}

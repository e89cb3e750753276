import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { Machine } from './chaos/machine.js';
import { request } from './daemon.js';
import { jsonLines } from './fleet.js';
import { linesOf } from './processes.js';
import { focaMulti, launch, multiPath, until } from './programs.js';
import { scratch } from './scratch.js';

/** A machine with these commands, which is ended with the test. */
export async function startMachine(config, options) {
  const machine = await Machine.start(scratch(), config, options);
  onTestFinished(() => machine.close());
  return Object.assign(machine, {
    call: (path, settings) => request(`http://${machine.host}`, { path, ...settings }),
    runs: () => linesOf(machine.dir, 'runs'),
    /** Ends the daemon, calls `meanwhile`, and starts another. */
    async restart({ signal = 'SIGTERM', meanwhile = () => {}, reboots = false } = {}) {
      await machine.stayDown(signal);
      await meanwhile();
      await (reboots ? machine.boot() : machine.startDaemon());
    },
    async stayDown(signal = 'SIGTERM') {
      machine.onExit = () => {};
      await machine.kill(signal);
    },
    /** Gives `strike` the first piece that `matches`, and passes the others. Resolves with what it returns. */
    strikeOnce: (matches, strike) =>
      new Promise((resolve) => {
        machine.relay.intercept = (piece) => {
          if (!matches(piece)) return piece.pass();
          machine.relay.intercept = (later) => later.pass();
          resolve(strike(piece));
        };
      }),
  });
}

const isOfCommand = ({ request }) => request.startsWith('POST /foca/x');
/** The piece of a request for the command `x` that lets it start. */
export const isRequestBody = (piece) => isOfCommand(piece) && !piece.isReply && !piece.text.includes('100-continue');
export const isResult = (piece) => isOfCommand(piece) && piece.isReply && !piece.text.startsWith('HTTP/1.1 100');

/** A rollout with a journal, through foca-multi. `ended` and `resume` give the exit code and the results in order. */
export function startRollout(machines, args, env = {}) {
  const cwd = scratch();
  const hosts = machines.map(({ host }) => host);
  const withResults = (ended) => {
    const lines = jsonLines(ended.stdout);
    const results = hosts.map((host) => lines.find((line) => line.host === host));
    return { ...ended, results, outcomes: results.map((result) => result?.outcome) };
  };
  const line = [multiPath, '-w', hosts.join(), '--json', '--journal', 'j', ...args];
  const { child, ended } = launch(process.execPath, line, { cwd, env });
  return {
    ended: ended.then(withResults),
    journal: join(cwd, 'j'),
    untilJournalHas: (type) => until(() => linesOf(cwd, 'j').some((each) => each.includes(`"type":"${type}"`))),
    async kill() {
      child.kill('SIGKILL');
      await ended;
    },
    resume: async (more = [], resumeEnv = {}) =>
      withResults(await focaMulti(['--resume', 'j', '--json', ...more], { cwd, env: resumeEnv })),
  };
}

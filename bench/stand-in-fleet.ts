// Fleets of stand-in hosts, and races of clients against them.
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { init, issue } from '../src/pki/ca/authority.js';
import { dir, figure, insist, median, multiPath, start, timed } from './rig.js';

const ROUNDS = 9;
export const addresses = (count) => `127.1.[0-${count / 250 - 1}].[1-250]`;

export async function startStandIns(file, options, nodeFlags = []) {
  const args = [...nodeFlags, fileURLToPath(new URL(file, import.meta.url)), JSON.stringify(options)];
  const child = start(process.execPath, args, ['ignore', 'ignore', 'inherit', 'ipc']);
  // Nothing is sent unless every port is this benchmark's own.
  insist(Array.isArray(await Promise.race([once(child, 'message'), child.exited])), 'the stand-ins did not start');
  const served = async () => {
    child.send('served');
    return (await once(child, 'message'))[0];
  };
  return Object.assign(child, { served });
}

export const listen = (options) => startStandIns('listeners.js', { addresses: 5000, ...options });

export async function counted(count, file, args) {
  const run = await timed(file, args);
  const answers = run.stdout.match(/: hi$|"outcome":"ok"/gm)?.length;
  insist(answers === count, `${file} got ${answers} of ${count} answers`);
  return run;
}

export const multi = (count, hosts, flags = [], program = multiPath) =>
  counted(count, process.execPath, [program, '-w', hosts, ...flags, 'hi']);

/** Runs two named programs in turns. Gives the median of the rounds' own ratios, the first to the second. */
export async function race(title, rivals, { rounds = ROUNDS, measure = 'seconds' } = {}) {
  const [first, second] = Object.values(rivals);
  const pairs = [];
  for (let round = 0; round < rounds; round++) pairs.push([(await first())[measure], (await second())[measure]]);
  for (const [index, name] of Object.keys(rivals).entries()) {
    figure(`${title}: ${name}`, median(pairs.map((pair) => pair[index])), 's');
  }
  return median(pairs.map(([ours, theirs]) => ours / theirs));
}

/** The folder of an authority, as `foca ca` makes it, with a certificate for each host and one for the caller. */
export async function issueCertificates(count) {
  const folder = join(dir, 'ca');
  if (!existsSync(folder)) await init(folder, 60);
  await issue(folder, ['deploy'], 30);
  for (let index = 0; index < count; index++) {
    await issue(folder, [`127.1.${Math.floor(index / 250)}.${(index % 250) + 1}`], 30);
  }
  return folder;
}

/** The hosts must have run each step once, over one verified connection each. */
export const checked = (hosts, count, steps, run) => async () => {
  const figures = await run();
  const { connections, commands } = await hosts.served();
  insist(commands === steps * count, `the hosts ran ${commands} of ${steps * count} commands`);
  insist(connections === count, `${count} hosts took ${connections} connections`);
  return figures;
};

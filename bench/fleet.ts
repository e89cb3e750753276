import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { figure, insist, median, multiPath, start, timed } from './rig.js';

const ROUNDS = 9;
const PORT = 16_600;
const addresses = (count) => `127.1.[0-${count / 250 - 1}].[1-250]`;

async function listen(firstPort, ports, lines = 1) {
  const script = fileURLToPath(new URL('listeners.js', import.meta.url));
  const child = start(process.execPath, [script, '5000', String(firstPort), String(ports), String(lines)]);
  // Nothing is sent unless every port is this benchmark's own.
  insist(Array.isArray(await Promise.race([once(child.stdout, 'data'), child.exited])), 'the listeners did not start');
  return child;
}

async function counted(count, file, args) {
  const run = await timed(file, args);
  const answers = run.stdout.match(/: hi$|"outcome":"ok"/gm)?.length;
  insist(answers === count, `${file} got ${answers} of ${count} answers`);
  return run;
}

const multi = (count, hosts = `${addresses(count)}:${PORT}`) =>
  counted(count, process.execPath, [multiPath, '-w', hosts, 'hi']);
const curl = (count) =>
  counted(count, 'curl', [
    '--no-progress-meter',
    '--parallel',
    '--parallel-max',
    '64',
    `http://${addresses(count)}:${PORT}/foca/hi`,
  ]);
const clush = (count) =>
  counted(count, 'clush', [
    '-R',
    'exec',
    '-f',
    '64',
    '-n',
    '-w',
    addresses(count),
    `curl -s http://%h:${PORT}/foca/hi`,
  ]);

async function race(count, name, rival, rounds) {
  const pairs = [];
  for (let round = 0; round < rounds; round++) pairs.push([(await multi(count)).seconds, (await rival(count)).seconds]);
  figure(`${count} hosts: foca-multi`, median(pairs.map(([ours]) => ours)), 's');
  figure(`${count} hosts: ${name}`, median(pairs.map(([, theirs]) => theirs)), 's');
  return median(pairs.map(([ours, theirs]) => ours / theirs));
}

export async function fleet() {
  const listeners = [await listen(PORT, 1)];
  await curl(5000);
  figure('5000 hosts: foca-multi / curl', await race(5000, 'curl', curl, ROUNDS), 'x', { atMost: 1.5 });
  figure('1000 hosts: clush / foca-multi', 1 / (await race(1000, 'clush', clush, 3)), 'x', { atLeast: 8 });
  for (const offset of [1, 4, 7]) listeners.push(await listen(PORT + offset, 3));
  const { seconds, peak } = await multi(50_000, `${addresses(5000)}:[${PORT}-${PORT + 9}]`);
  figure('50000 hosts: foca-multi', seconds, 's');
  figure('50000 hosts: peak memory', peak, 'MB', { atMost: 200 });
  listeners.push(await listen(PORT + 10, 1, 33_333));
  const gathered = await timed(process.execPath, [multiPath, '-w', `${addresses(5000)}:${PORT + 10}`, '-b', 'hi']);
  insist(gathered.stdout.includes('(5000)'), 'the answers were not one group');
  figure('5000 equal answers of 100 kB with -b: peak memory', gathered.peak, 'MB');
  await Promise.all(listeners.map((child) => child.stop()));
}

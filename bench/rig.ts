import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { freePort } from '../test/support/ports.js';

export const focaPath = fileURLToPath(new URL('../dist/foca.cjs', import.meta.url));
export const multiPath = fileURLToPath(new URL('../dist/foca-multi.cjs', import.meta.url));
export const dir = mkdtempSync(join(tmpdir(), 'foca-bench-'));

/** Every program gets the same small environment. A proxy or NODE_EXTRA_CA_CERTS in the caller's would skew figures. */
const env = { PATH: '/usr/local/bin:/usr/bin:/bin:/usr/sbin', HOME: dir };
const children = new Set();

process.on('exit', () => {
  for (const child of children) child.kill('SIGKILL');
  rmSync(dir, { recursive: true, force: true });
});
process.on('SIGINT', () => process.exit(130));

export function write(name, text) {
  writeFileSync(join(dir, name), text);
  return join(dir, name);
}

export function start(file, args, stdio = ['ignore', 'pipe', 'inherit']) {
  // Detached, so that each runs without a terminal, as a service does.
  const child = spawn(file, args, { cwd: dir, env, stdio, detached: true });
  children.add(child);
  const exited = once(child, 'close').then(([code]) => children.delete(child) && code);
  const stop = () => child.kill('SIGTERM') && exited;
  return Object.assign(child, { exited, stop });
}

export function fetchText(url) {
  return new Promise((resolve, reject) => {
    get(url, { agent: false }, (reply) => reply.toArray().then((chunks) => resolve(chunks.join('')), reject)).on(
      'error',
      reject,
    );
  });
}

/** The first reply of a server that is starting. */
export async function firstReply(url) {
  for (let tries = 0; tries < 4000; tries++) {
    const text = await fetchText(url).catch(() => undefined);
    if (text !== undefined) return text;
    await sleep(5);
  }
  throw new Error(`${url} never answered`);
}

/** A daemon with its default settings. It logs to a file unless `log` says otherwise. */
export async function startFoca(
  config,
  { args = [], wrapper = [], program = [process.execPath, focaPath], log = openSync(join(dir, 'foca.log'), 'a') } = {},
) {
  const port = await freePort();
  const line = [
    ...wrapper,
    ...program,
    '--commands-file',
    write('commands.yaml', JSON.stringify(config)),
    '--port',
    String(port),
    ...args,
  ];
  return Object.assign(start(line[0], line.slice(1), ['ignore', 'ignore', log]), {
    port,
    url: `http://127.0.0.1:${port}`,
  });
}

/** `VmRSS` is resident memory now, `VmHWM` its peak. In MB of a million bytes. */
export function memoryOf(pid, field) {
  return (
    (Number(readFileSync(`/proc/${pid}/status`, 'utf8').match(new RegExp(`${field}:\\s+(\\d+)`))?.[1]) * 1024) / 1e6
  );
}

/** Follows a process's peak memory until it ends. */
export async function peakOf(child) {
  let peak = 0;
  while (child.exitCode === null && child.signalCode === null) {
    peak = memoryOf(child.pid, 'VmHWM') || peak;
    await sleep(10);
  }
  return peak;
}

/** A process's own processor time so far. */
export function cpuSecondsOf(pid) {
  const [user, system] = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ').at(-1).split(' ').slice(11, 13);
  return (Number(user) + Number(system)) / 100;
}

/** The processor time of every child that has ended so far. Linux counts it in hundredths of a second. */
function childrenCpuSeconds() {
  const [user, system] = readFileSync('/proc/self/stat', 'utf8').split(') ').at(-1).split(' ').slice(13, 15);
  return (Number(user) + Number(system)) / 100;
}

/** Runs a program to its end. Its output goes to a file, so that this process takes no time from it. */
export async function timed(file, args) {
  const path = join(dir, 'output');
  const cpuBefore = childrenCpuSeconds();
  const startedAt = performance.now();
  const child = start(file, args, ['ignore', openSync(path, 'w'), 'inherit']);
  const [peak, code] = await Promise.all([peakOf(child), child.exited]);
  const seconds = (performance.now() - startedAt) / 1000;
  if (code !== 0) throw new Error(`${file} exited with ${code}`);
  return { seconds, cpuSeconds: childrenCpuSeconds() - cpuBefore, peak, stdout: readFileSync(path, 'utf8') };
}

export const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

const shown = (value) => (value >= 100 ? value.toFixed(0) : value.toPrecision(3));

/** Prints a figure, and whether it meets `{ atMost }` or `{ atLeast }`. */
export function figure(name, value, unit, { atMost = Infinity, atLeast = -Infinity } = {}) {
  const target = atMost < Infinity ? `at most ${atMost}` : atLeast > -Infinity && `at least ${atLeast}`;
  const verdict = target ? `${target}: ${value <= atMost && value >= atLeast ? 'met' : 'MISSED'}` : '';
  console.log(`  ${name.padEnd(52)} ${`${shown(value)} ${unit}`.padEnd(14)} ${verdict}`.trimEnd());
}

export function insist(condition, message) {
  if (!condition) throw new Error(message);
}

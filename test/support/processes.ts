import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { readProcess } from '../../src/shared/process/process-table.js';
import { until } from './programs.js';

/** A zombie that nobody reaps, as in a container, is not alive. */
export function isAlive(pid) {
  if (process.platform === 'linux') return readProcess(pid) !== undefined;
  return /^\s*[^Z\s]/.test(spawnSync('ps', ['-o', 'stat=', '-p', String(pid)]).stdout.toString());
}

export function linesOf(dir, name) {
  const path = join(dir, name);
  return existsSync(path) ? readFileSync(path, 'utf8').split('\n').slice(0, -1) : [];
}

function killIfAlive(pid) {
  try {
    if (isAlive(pid)) process.kill(pid, 'SIGKILL');
  } catch (error) {
    // It has ended since it was looked for.
    if (error.code !== 'ESRCH') throw error;
  }
}

/** Waits for `count` pids in the file `pids`. Whichever still lives when the test ends is killed. */
export async function pidsIn(dir, count = 1) {
  await until(() => linesOf(dir, 'pids').length >= count);
  const pids = linesOf(dir, 'pids').map(Number);
  onTestFinished(() => {
    for (const pid of pids) killIfAlive(pid);
  });
  return pids;
}

/** A script that notes its start in `runs`, and then waits for the file `go`. */
export const GATED = 'echo run >> runs; echo $$ >> pids; while [ ! -e go ]; do sleep 0.02; done; echo done';

/** Sends bytes on a connection of its own. `seen.text` grows with the reply. */
export function rawSocket(port, bytes) {
  const socket = connect(port, '127.0.0.1').on('error', () => {});
  const seen = { text: '' };
  socket.on('data', (chunk) => {
    seen.text += chunk;
  });
  socket.write(bytes);
  onTestFinished(() => socket.destroy());
  return { socket, seen, closed: new Promise((resolve) => socket.on('close', () => resolve(seen.text))) };
}

export const rawGet = (port, path, headers = '') =>
  rawSocket(port, `GET ${path} HTTP/1.1\r\nHost: localhost\r\n${headers}\r\n`);

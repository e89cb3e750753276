import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';

/** One JSON call. A connection that fails or hangs gives an outcome of its own. */
export function call(url, { body, ...options } = {}) {
  return new Promise((resolve) => {
    const failed = (error) => resolve({ outcome: `connection ${error.code ?? 'hung'}` });
    const settings = { agent: false, method: body ? 'POST' : 'GET', timeout: 30_000, ...options };
    const sent = request(url, { ...settings, headers: { accept: 'application/json', ...options.headers } }, (reply) => {
      reply
        .toArray()
        .then((chunks) => resolve({ ...JSON.parse(Buffer.concat(chunks)), id: reply.headers['x-request-id'] }), failed);
    });
    sent
      .on('timeout', () => sent.destroy(new Error('hung')))
      .on('error', failed)
      .end(body);
  });
}

export async function eventually(what, check, seconds = 30) {
  for (const deadline = Date.now() + seconds * 1000; !(await check()); await sleep(100)) {
    if (Date.now() > deadline) throw new Error(`not within ${seconds} s: ${what}`);
  }
}

export const descriptorsOf = (pid) => readdirSync(`/proc/${pid}/fd`).length;

/** The fewest over half a second: the daemon closes the last caller's connection a moment after its reply. */
export async function restingDescriptorsOf(pid) {
  let fewest = Infinity;
  for (let sample = 0; sample < 10; sample++, await sleep(50)) fewest = Math.min(fewest, descriptorsOf(pid));
  return fewest;
}

/** The limit on descriptors is one on their numbers, so this is the limit at which none is left. */
export function lowestFreeDescriptor(pid) {
  const open = readdirSync(`/proc/${pid}/fd`)
    .map(Number)
    .sort((a, b) => a - b);
  return [...open, Infinity].findIndex((fd, index) => fd !== index);
}

/** Zombies too. */
export function childrenOf(pid) {
  return readdirSync(`/proc/${pid}/task`).flatMap((task) =>
    readFileSync(`/proc/${pid}/task/${task}/children`, 'utf8').split(' ').filter(Boolean),
  );
}

/** Lowers one of a running process's soft limits while `during` runs. `wrapper` makes prlimit the process's user. */
export async function withLimit(pid, name, value, during, wrapper = []) {
  const [file, ...args] = [...wrapper, 'prlimit', '--pid', String(pid)];
  const before = String(execFileSync(file, [...args, `--${name}`, '--output=SOFT', '--noheadings', '--raw'])).trim();
  execFileSync(file, [...args, `--${name}=${value}:`]);
  try {
    return await during();
  } finally {
    execFileSync(file, [...args, `--${name}=${before}:`]);
  }
}

import http from 'node:http';
import https from 'node:https';
import { hasBytecode } from './bytecode.js';
import { launchInUsedProcess } from './daemon-pool.js';
import { focaPath, launch, until } from './programs.js';
import { scratch } from './scratch.js';

/** One HTTP exchange. `body` is a Buffer; `json` is set when the reply is JSON. */
export function request(url, { body, json, headers = {}, ...options } = {}) {
  const payload = json === undefined ? body : JSON.stringify(json);
  const settings = {
    agent: false,
    method: payload === undefined ? 'GET' : 'POST',
    headers: json === undefined ? headers : { 'content-type': 'application/json', ...headers },
    ...options,
  };
  return new Promise((resolve, reject) => {
    const sent = (url.startsWith('https') ? https : http).request(url, settings, (reply) => {
      reply.toArray().then((chunks) => {
        const bytes = Buffer.concat(chunks);
        const text = bytes.toString();
        const isJson = reply.headers['content-type']?.startsWith('application/json') && text !== '';
        const { statusCode: status, headers, trailers } = reply;
        resolve({ status, headers, trailers, body: bytes, text, json: isJson ? JSON.parse(text) : undefined });
      }, reject);
    });
    sent.on('error', reject).end(payload);
  });
}

/** Waits for a started daemon's "listening" log line, and gives its URL. */
export async function listening({ child, seen }, timeout) {
  const line = () => seen.stderr.match(/"url":"([^"]+)"/);
  await until(() => line() || child.exitCode !== null || child.signalCode !== null, timeout);
  if (!line()) throw new Error(`the daemon did not start:\n${seen.stderr}`);
  return line()[1];
}

/** The ways to ask the daemon at `url`. `defaults` are options for every request. */
export function daemonAt(url, defaults = {}) {
  const port = Number(url.match(/:(\d+)$/)?.[1]);
  const call = (path, options) => request(url, { path, ...defaults, ...options });
  return {
    url,
    port,
    /** As `foca-multi -w` takes it. */
    host: `127.0.0.1:${port}`,
    call,
    reload: (options) => call('/reload', options),
    result: async (path, options = {}) =>
      (await call(path, { ...options, headers: { accept: 'application/json', ...options.headers } })).json,
    status: async () => Object.fromEntries((await call('/status')).text.split('\n').map((line) => line.split(': ', 2))),
  };
}

/**
 * A real daemon on a free loopback port, ended with the test. `config` is YAML text or an object; commands run
 * in `dir`. A later `--port` in `args` wins. Its process may have run an earlier test's daemon. A test of the process
 * itself, such as of its descriptors, asks for a `newProcess`.
 */
export async function startDaemon(config, { files = {}, args = [], env, newProcess = false } = {}) {
  const text = typeof config === 'string' ? config : JSON.stringify(config, null, 2);
  const dir = scratch({ 'commands.yaml': text, ...files });
  const line = ['serve', '--port', '0', ...args];
  // Node reads some variables only as it starts, and a server class may do anything to its process.
  const needsNewProcess = newProcess || env !== undefined || args.includes('--server-class') || !hasBytecode();
  const program = needsNewProcess
    ? launch(process.execPath, [focaPath, ...line], { cwd: dir, env })
    : launchInUsedProcess(line, dir);
  return { ...program, dir, ...daemonAt(await listening(program)) };
}

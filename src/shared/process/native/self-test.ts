import { isMainThread } from 'node:worker_threads';
import type { Launcher } from '../launcher.js';
import { Supervisor } from '../supervisor.js';
import { NativeLauncher } from './launcher.js';
import { loadLibc } from './libc.js';

/**
 * This script tests the arguments, the environment, the folder, both outputs, the process group and the default
 * SIGPIPE.
 */
const SCRIPT =
  'printf "%s|%s|%s" "$1" "$FOCA_REQUEST_ID" "$PWD"; kill -s 0 -- -$$ && printf group >&2; kill -s PIPE $$';

async function createTestedLauncher(): Promise<Launcher> {
  if (!isMainThread) throw new Error('it needs the main thread, where signals arrive');
  const launcher = new NativeLauncher(loadLibc());
  const marker = `self-test-${process.pid}`;
  const { stdout, stderr, signal, fault } = await new Supervisor(launcher, {
    argv: ['/bin/sh', '-c', SCRIPT, 'sh', 'a é'],
    env: { FOCA_REQUEST_ID: marker },
    cwd: '/',
    stdin: [],
    mergeStderr: false,
    timeoutMs: 5000,
    maxOutput: 1024,
  }).result;
  const seen = `${stdout.bytes}|${stderr.bytes}|${signal}`;
  if (seen !== `a é|${marker}|/|group|SIGPIPE`) throw new Error(`its self-test failed: ${fault ?? seen}`);
  return launcher;
}

let shared: Promise<Launcher> | undefined;

/** Returns the process's single native launcher, after a self-test has shown that it works on this machine. */
export function nativeLauncher(): Promise<Launcher> {
  shared ??= createTestedLauncher();
  return shared;
}

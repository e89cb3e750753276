import type { Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { loadLibrary } from '../runtime/libraries.js';
import { guardSpawn } from './guard-spawn.js';
import type { Launcher, LaunchSpec, Watcher } from './launcher.js';
import { programFault } from './program.js';

const { execa } = loadLibrary('execa');

/** A background process may keep the output open, and even keep writing, so draining has an end. */
const MAX_DRAIN_TURNS = 16;

function commandLine({ file, argv, mergeStderr }: LaunchSpec): { file: string; args: string[]; argv0?: string } {
  if (!mergeStderr) return { file, args: argv.slice(1), argv0: argv[0] ?? file };
  // Node cannot give a child one socket as two descriptors. Behind the shell a failed start would pass for an exit.
  const fault = programFault(file);
  if (fault) throw new Error(fault);
  return { file: '/bin/sh', args: ['-c', 'exec "$0" "$@" 2>&1', file, ...argv.slice(1)] };
}

function launch(spec: LaunchSpec, watcher: Watcher): void {
  const { file, args, ...naming } = commandLine(spec);
  const child = execa(file, args, {
    ...naming,
    cwd: spec.cwd,
    env: spec.env,
    extendEnv: false,
    detached: true,
    cleanup: false,
    buffer: false,
    reject: false,
    stdin: spec.stdin.length > 0 ? 'pipe' : 'ignore',
  });
  const { pid, stdin, stdout, stderr } = child;
  if (pid === undefined) {
    child.then((result) => watcher.failed(result.cause ?? result), watcher.failed);
    return;
  }
  const outputs: Readable[] = [stdout, stderr];
  let exited = false;
  let chunks = 0;
  for (const [name, stream] of [
    ['stdout', stdout],
    ['stderr', stderr],
  ] as const) {
    stream.on('data', (chunk: Buffer) => {
      chunks++;
      watcher.output(name, chunk);
    });
  }
  // A command is free not to read its input.
  stdin?.on('error', () => {});
  for (const chunk of spec.stdin) stdin?.write(chunk);
  stdin?.end();

  const resume = (): void => {
    for (const stream of outputs) stream.resume();
  };
  child.once('exit', async (code, signal) => {
    exited = true;
    resume();
    // All that the process wrote is in the kernel by now, so two turns of the loop without data mean it is read.
    for (let turn = 0, quiet = 0; turn < MAX_DRAIN_TURNS && quiet < 2; turn++) {
      if (outputs.every((stream) => stream.readableEnded)) break;
      const before = chunks;
      await nextTurn();
      quiet = chunks === before ? quiet + 1 : 0;
    }
    for (const stream of [...outputs, stdin]) stream?.destroy();
    watcher.exited(code, signal);
  });
  watcher.started({
    pid,
    resume,
    pause: () => {
      if (!exited) for (const stream of outputs) stream.pause();
    },
  });
}

export const portableLauncher: Launcher = {
  name: 'portable',
  launch(spec, watcher) {
    try {
      guardSpawn(() => launch(spec, watcher));
    } catch (error) {
      watcher.failed(error);
    }
  },
};

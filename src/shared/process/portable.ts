import type { Readable } from 'node:stream';
import { STREAMS } from '../protocol/wire.js';
import { loadLibrary } from '../runtime/libraries.js';
import type { Launcher, LaunchSpec, ProcessObserver } from './launcher.js';
import { programFault } from './program.js';
import { spawnSafely } from './safe-spawn.js';

const { execa } = loadLibrary('execa');

function commandLine({ file, argv, mergeStderr }: LaunchSpec): { file: string; args: string[]; argv0?: string } {
  if (!mergeStderr) return { file, args: argv.slice(1), argv0: argv[0] ?? file };
  // Node cannot give a child one socket as two descriptors, so a shell merges them. The shell would report a
  // program that cannot start as an ordinary exit, so the program is checked first.
  const fault = programFault(file);
  if (fault) throw new Error(fault);
  return { file: '/bin/sh', args: ['-c', 'exec "$0" "$@" 2>&1', file, ...argv.slice(1)] };
}

function launch(spec: LaunchSpec, observer: ProcessObserver): void {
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
    child.then((result) => observer.failed(result.cause ?? result), observer.failed);
    return;
  }
  const outputs: Readable[] = [stdout, stderr];
  for (const name of STREAMS) child[name].on('data', (chunk: Buffer) => observer.output(name, chunk));
  // A command is free not to read its input.
  stdin?.on('error', () => {});
  for (const chunk of spec.stdin) stdin?.write(chunk);
  stdin?.end();

  child.once('exit', (code, signal) => {
    stdin?.destroy();
    observer.exited(code, signal);
  });
  // Node emits this after "exit", when both outputs have closed.
  child.once('close', () => observer.closed());
  observer.started({
    pid,
    pause: () => {
      for (const stream of outputs) stream.pause();
    },
    resume: () => {
      for (const stream of outputs) stream.resume();
    },
    closeOutput: () => {
      for (const stream of outputs) stream.destroy();
    },
  });
}

/** Starts processes through Node's own `child_process`, on any POSIX system. */
export const portableLauncher: Launcher = {
  name: 'portable',
  launch(spec, observer) {
    try {
      spawnSafely(() => launch(spec, observer));
    } catch (error) {
      observer.failed(error);
    }
  },
};

// Tells a server of a changed file, and takes the change back if that fails.
import { spawn } from 'node:child_process';

/** From here on the process ends only by itself, so that a change is finished or undone. */
export function holdOffTermination() {
  process.on('SIGTERM', () => {});
}

/** It stops waiting at the deadline, since a program under sudo may not be this user's to end. */
function succeeds([program, ...args], timeoutMs, stderr) {
  return new Promise((resolve) => {
    const child = spawn(program, args, { stdio: ['ignore', 'ignore', stderr] });
    const deadline = setTimeout(() => {
      child.unref();
      child.kill('SIGKILL');
      resolve(false);
    }, timeoutMs);
    const end = (isOk) => {
      clearTimeout(deadline);
      resolve(isOk);
    };
    child.on('error', () => end(false));
    child.on('exit', (code) => end(code === 0));
  });
}

/**
 * A reload that has failed may still have reached the server, so that is told of the undoing too. Gives "reloaded",
 * "undone", or "undone on disk" if the second reload has failed as well.
 */
export async function reloadOrUndo(words, timeoutMs, undo) {
  if (await succeeds(words, timeoutMs, 'inherit')) return 'reloaded';
  undo();
  return (await succeeds(words, timeoutMs, 'ignore')) ? 'undone' : 'undone on disk';
}

// Tells a server of a changed file, and takes the change back if that fails.
import { spawn } from 'node:child_process';

/** From here on SIGTERM leaves time to finish a change or undo it. The daemon's SIGKILL follows a second later. */
export function holdOffTermination() {
  process.on('SIGTERM', () => {});
}

/** It stops waiting at the deadline or at SIGTERM, since a program under sudo may not be this user's to end. */
function succeeds([program, ...args], timeoutMs, stderr) {
  return new Promise((resolve) => {
    const child = spawn(program, args, { stdio: ['ignore', 'ignore', stderr] });
    const deadline = setTimeout(giveUp, timeoutMs);
    process.once('SIGTERM', giveUp);

    function end(isOk) {
      clearTimeout(deadline);
      process.off('SIGTERM', giveUp);
      resolve(isOk);
    }

    function giveUp() {
      child.unref();
      child.kill('SIGKILL');
      end(false);
    }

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

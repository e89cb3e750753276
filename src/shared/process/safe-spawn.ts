import type { ChildProcess } from 'node:child_process';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { closeSync, openSync } from 'node:fs';

/** Three socket pairs, and a pipe for the outcome of exec. */
const DESCRIPTORS_PER_SPAWN = 8;

function silence(message: unknown): void {
  (message as { process: ChildProcess }).process.on('error', () => {});
}

/**
 * Calls a library that spawns through Node, or throws if descriptors are short. Short of them, Node leaks those it did
 * get and returns a child without streams. execa and tree-kill trip over that before they listen for the child's
 * error, which then ends the daemon.
 */
export function spawnSafely<T>(spawn: () => T): T {
  const trial: number[] = [];
  try {
    while (trial.length < DESCRIPTORS_PER_SPAWN) trial.push(openSync('/dev/null', 'r'));
  } finally {
    for (const fd of trial) closeSync(fd);
  }
  // Another thread can still take one meanwhile.
  subscribe('child_process', silence);
  try {
    return spawn();
  } finally {
    unsubscribe('child_process', silence);
  }
}

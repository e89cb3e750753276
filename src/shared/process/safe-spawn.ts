import type { ChildProcess } from 'node:child_process';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { closeSync, openSync } from 'node:fs';

/** A spawn needs three socket pairs, and a pipe for the outcome of exec. */
const DESCRIPTORS_PER_SPAWN = 8;

function silence(message: unknown): void {
  (message as { process: ChildProcess }).process.on('error', () => {});
}

/**
 * Calls a library that spawns through Node, or throws if too few descriptors are free. When Node runs out of them in a
 * spawn, it leaks those that it got and returns a child without streams. execa and tree-kill then fail before they
 * listen for the child's error, and the unhandled error ends the daemon.
 */
export function spawnSafely<T>(spawn: () => T): T {
  const trial: number[] = [];
  try {
    while (trial.length < DESCRIPTORS_PER_SPAWN) trial.push(openSync('/dev/null', 'r'));
  } finally {
    for (const fd of trial) closeSync(fd);
  }
  // Another thread can still take a descriptor after the trial, so the child's error gets a listener in any case.
  subscribe('child_process', silence);
  try {
    return spawn();
  } finally {
    unsubscribe('child_process', silence);
  }
}

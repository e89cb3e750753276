// How the programs print notes, warnings and errors on standard error.
import { CommanderError } from 'commander';
import { priorityPrefix, stderrIsJournal } from '../../shared/runtime/journald.js';
import { errorCode, reasonOf } from '../../shared/text/errors.js';
import { printable } from '../../shared/text/printable.js';

/** The exit code for wrong usage. */
export const USAGE_ERROR = 2;

function print(level: 'error' | 'warn' | 'info', text: string): void {
  const prefix = stderrIsJournal() ? priorityPrefix(level) : '';
  const lines = text.split('\n').map((line) => `${prefix}${printable(line)}\n`);
  process.stderr.write(lines.join(''));
}

export function printNote(program: string, text: string): void {
  print('info', `${program}: ${text}`);
}

export function printWarning(program: string, text: string): void {
  print('warn', `${program}: warning: ${text}`);
}

/** Prints a fault in the user's input without a stack. Anything else is a bug, and keeps its stack. */
export function printError(program: string, error: unknown): void {
  // The error is recognised by its code, because a custom server class may bring its own copy of the error's class.
  const isBug = !errorCode(error)?.startsWith('FOCA_') && error instanceof Error;
  print('error', `${program}: ${isBug ? error.stack : reasonOf(error)}`);
}

/** Ends a program that could not start. Commander has already printed its own errors. */
export function exitOnFailure(program: string, error: unknown): never {
  if (error instanceof CommanderError) process.exit(error.exitCode === 0 ? 0 : USAGE_ERROR);
  printError(program, error);
  process.exit(1);
}

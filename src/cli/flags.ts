import { CommanderError, InvalidArgumentError } from 'commander';
import { priorityPrefix, stderrIsJournal } from '../shared/runtime/journald.js';
import { errorCode, reasonOf } from '../shared/text/errors.js';
import { printable } from '../shared/text/printable.js';
import { parseDuration, parseInteger } from '../shared/text/units.js';

export const USAGE_ERROR = 2;

/** A flag's parser for commander, from one that gives `undefined` for text that is not `expected`. */
export function flagValue<T>(expected: string, parse: (text: string) => T | undefined): (text: string) => T {
  return (text) => {
    const value = parse(text);
    if (value === undefined) throw new InvalidArgumentError(`Expected ${expected}.`);
    return value;
  };
}

export function wholeNumber(min: number, max: number): (text: string) => number {
  return flagValue(`a whole number from ${min} to ${max}`, (text) => {
    const value = parseInteger(text);
    return value !== undefined && value >= min && value <= max ? value : undefined;
  });
}

export const seconds = flagValue('seconds above 0, or a time such as 500ms or 5m', (text) => {
  const ms = parseDuration(text);
  return ms ? ms / 1000 : undefined;
});

export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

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
  // By its code, since a server class brings its own copy of the error's class.
  const isBug = !errorCode(error)?.startsWith('FOCA_') && error instanceof Error;
  print('error', `${program}: ${isBug ? error.stack : reasonOf(error)}`);
}

/** Ends a program that could not start. Commander has printed its own errors. */
export function exitOnFailure(program: string, error: unknown): never {
  if (error instanceof CommanderError) process.exit(error.exitCode === 0 ? 0 : USAGE_ERROR);
  printError(program, error);
  process.exit(1);
}

// Decides from `creates`, `only_if` and `unless` whether a command runs, and turns the end of a process into an
// outcome.
import { lstat } from 'node:fs/promises';
import { resolve } from 'node:path';
import type { ProcessResult } from '../../shared/process/supervisor.js';
import type { RunOutcome } from '../../shared/protocol/outcome.js';
import { errorCode, reasonOf } from '../../shared/text/errors.js';
import { formatDuration } from '../../shared/text/units.js';
import type { Invocation } from '../command/command.js';
import type { Template } from '../command/template.js';
import { renderWord } from '../command/values.js';
import { FORK_PROBE, guardFault, mayHideForkFailure } from './guard-fault.js';
import { type CommandEnd, endWithoutProcess } from './result.js';

/** Runs one process within the time that the call has left. */
export type RunProcess = (template: Template, isGuard: boolean) => Promise<ProcessResult>;

function describeEnd({ command }: Invocation, ended: ProcessResult, guard?: string): CommandEnd {
  const { exitCode, signal, stdout, stderr, stillWritten, fault } = ended;
  const withOutcome = (outcome: RunOutcome, message?: string): CommandEnd => ({
    outcome,
    exitCode,
    signal,
    stdout,
    stderr,
    stillWritten,
    message,
  });
  const inGuard = guard ? ` in the ${guard} guard` : '';
  const detail = fault ? `${inGuard}; ${fault}` : inGuard;
  switch (ended.reason) {
    case 'spawn_failed':
      return withOutcome('spawn_failed', `Could not start${guard ? ` the ${guard} guard` : ''}: ${fault}`);
    case 'timed_out':
      return withOutcome('timed_out', `Timed out after ${formatDuration(command.timeoutMs)}${detail}`);
    case 'cancelled':
      return withOutcome('cancelled', `Cancelled${detail}`);
    case 'matched':
      return withOutcome('ok', fault && `A line matched${detail}`);
    case 'exited':
      if (guard) return withOutcome('failed', `The ${guard} guard gave no answer: ${fault}`);
      if (command.endIfMatched) {
        return withOutcome('failed', `No line of output matched ${command.endIfMatched.source}`);
      }
      return withOutcome(exitCode === 0 ? 'ok' : 'failed');
  }
}

async function checkCreates(invocation: Invocation): Promise<CommandEnd | undefined> {
  const { creates } = invocation.command;
  if (!creates) return undefined;
  try {
    await lstat(resolve(creates.folder, renderWord(creates.path, invocation)));
    return endWithoutProcess('skipped', 'Skipped: the path in "creates" exists');
  } catch (error) {
    if (errorCode(error) === 'ENOENT' || errorCode(error) === 'ENOTDIR') return undefined;
    return endWithoutProcess('failed', `The path in "creates" cannot be checked: ${reasonOf(error)}`);
  }
}

/**
 * Returns undefined if the command may run. A guard that could not make its check fails the call, and never skips it.
 */
async function checkGuard(
  invocation: Invocation,
  key: 'only_if' | 'unless',
  guard: Template,
  run: RunProcess,
): Promise<CommandEnd | undefined> {
  const ended = await run(guard, true);
  if (ended.reason !== 'exited') return describeEnd(invocation, ended, key);
  const fault = guardFault(guard, ended);
  if (fault) return describeEnd(invocation, { ...ended, fault }, key);
  const code = ended.exitCode;
  if (mayHideForkFailure(guard, ended)) {
    const probe = await run(FORK_PROBE, true);
    if (probe.reason === 'timed_out' || probe.reason === 'cancelled') return describeEnd(invocation, probe, key);
    const shortage = `it exited ${code} while the host could not start more processes`;
    if (probe.exitCode !== 0) return describeEnd(invocation, { ...ended, fault: shortage }, key);
  }
  const letsCommandRun = key === 'only_if' ? code === 0 : code !== 0;
  if (letsCommandRun) return undefined;
  // The guard's stderr is kept. An error in it, such as a missing file, may be the only sign of a skip for the wrong
  // reason.
  return { ...endWithoutProcess('skipped', `Skipped: the ${key} guard exited ${code}`), stderr: ended.stderr };
}

/** Runs the guards in order, and then the command unless a guard has ended the call. */
export async function runGuardsThenCommand(invocation: Invocation, run: RunProcess): Promise<CommandEnd> {
  const { creates, onlyIf, unless, template } = invocation.command;
  return (
    (creates && (await checkCreates(invocation))) ??
    (onlyIf && (await checkGuard(invocation, 'only_if', onlyIf, run))) ??
    (unless && (await checkGuard(invocation, 'unless', unless, run))) ??
    describeEnd(invocation, await run(template, false))
  );
}

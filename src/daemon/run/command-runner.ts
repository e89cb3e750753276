import { NO_OUTPUT } from '../../shared/process/capture.js';
import type { Launcher } from '../../shared/process/launcher.js';
import { type OutputQuota, type OutputSink, type ProcessResult, Supervisor } from '../../shared/process/supervisor.js';
import { isFoundIn } from '../../shared/protocol/pattern.js';
import { KIB } from '../../shared/text/units.js';
import { renderArgv } from '../command/argv.js';
import { buildEnvironment, type Invocation } from '../command/command.js';
import type { Template } from '../command/template.js';
import { runGuardsThenCommand } from './guards.js';
import type { CommandEnd } from './result.js';

const GUARD_MAX_OUTPUT = 64 * KIB;

export interface RunnerSpec {
  readonly invocation: Invocation;
  /** It must be unique, because the command's processes are found and ended by it. */
  readonly requestId: string;
  readonly callerName: string;
  /** Gets the command's output as it is written. A guard's output never goes here. */
  readonly sink: OutputSink | undefined;
  /** Whether the command's output is kept for the result. */
  readonly keepsOutput: boolean;
  readonly quota: OutputQuota | undefined;
}

/** Runs one invocation's guards and then its command, all within the command's timeout. It knows nothing of HTTP. */
export class CommandRunner {
  /** The command itself, and not only a guard, has been handed to the launcher. */
  hasCommandBegun = false;
  readonly #launcher: Launcher;
  readonly #spec: RunnerSpec;
  /** The supervisor of the latest process. */
  #supervisor: Supervisor | undefined;
  #isCancelled = false;
  /** The time spent waiting for what a guard left in the background. It does not count toward the timeout. */
  #lateOutputMs = 0;

  constructor(launcher: Launcher, spec: RunnerSpec) {
    this.#launcher = launcher;
    this.#spec = spec;
  }

  /** The timeout counts from `startedAt`, on the clock of `performance.now`. */
  run(startedAt: number): Promise<CommandEnd> {
    return runGuardsThenCommand(this.#spec.invocation, (template, isGuard) =>
      this.#spawn(template, isGuard, startedAt),
    );
  }

  /** Ends the process that runs now, and starts no other. It may be called before `run`. */
  cancel(): void {
    this.#isCancelled = true;
    this.#supervisor?.cancel();
  }

  /** Calls back once no process is left. Call it after `run` has settled. */
  whenGone(callback: () => void): void {
    if (this.#supervisor) this.#supervisor.whenGone(callback);
    else queueMicrotask(callback);
  }

  #spawn(template: Template, isGuard: boolean, startedAt: number): Promise<ProcessResult> {
    const { invocation, requestId, callerName, sink, keepsOutput, quota } = this.#spec;
    const { command } = invocation;
    const { endIfMatched } = command;
    // The guards and the command share one timeout. The first process gets all of it.
    this.#lateOutputMs += this.#supervisor?.lateOutputMs ?? 0;
    const spentMs = this.#supervisor ? performance.now() - startedAt - this.#lateOutputMs : 0;
    const timeoutMs = command.timeoutMs - spentMs;
    if (this.#isCancelled) return notSpawned('cancelled');
    if (timeoutMs <= 0) return notSpawned('timed_out');

    this.hasCommandBegun = !isGuard;
    const maxOutput = keepsOutput ? command.maxOutput : 0;
    this.#supervisor = new Supervisor(this.#launcher, {
      argv: renderArgv(template, invocation),
      env: buildEnvironment(invocation, requestId, callerName),
      cwd: command.cwd,
      stdin: isGuard ? [] : invocation.stdin,
      mergeStderr: command.captureAll && !isGuard,
      timeoutMs,
      maxOutput: isGuard ? GUARD_MAX_OUTPUT : maxOutput,
      keep: command.keep,
      endOnLine: endIfMatched && !isGuard ? (line) => isFoundIn(endIfMatched, line) : undefined,
      sink: isGuard ? undefined : sink,
      quota: isGuard ? undefined : quota,
    });
    return this.#supervisor.result;
  }
}

async function notSpawned(reason: 'cancelled' | 'timed_out'): Promise<ProcessResult> {
  return {
    reason,
    exitCode: null,
    signal: null,
    stdout: NO_OUTPUT,
    stderr: NO_OUTPUT,
    stillWritten: false,
    fault: undefined,
  };
}

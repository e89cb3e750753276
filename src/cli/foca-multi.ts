// The entry point of foca-multi, which runs a listed command on many hosts.
import { CommanderError } from 'commander';
import type { FocaWarning } from '../index.js';
import { errorCode, InputError, reasonOf } from '../shared/text/errors.js';
import { printable } from '../shared/text/printable.js';
import { readClientOptions, readHostQuery } from './common/client-inputs.js';
import { printError, USAGE_ERROR } from './common/messages.js';
import { sizePoolForAnyFleet } from './common/thread-pool.js';
import { type CommandLine, readCommandInput } from './multi/command-line.js';
import { defineProgram, type Flags, ROLLOUT_FLAGS } from './multi/flags.js';
import { shouldIgnoreHangUp } from './multi/hang-up.js';
import { showCommands, showStatus } from './multi/inspect.js';
import { Interruptions } from './multi/interruptions.js';
import { listHosts } from './multi/list-hosts.js';
import { NAGIOS_UNKNOWN } from './multi/report/nagios.js';
import { Terminal } from './multi/report/terminal.js';
import { resumeRollout, startRollout } from './multi/rollout.js';
import { runOnAll } from './multi/run.js';
import { checkUsage } from './multi/usage.js';

sizePoolForAnyFleet();

const interruptions = new Interruptions();
const terminal = new Terminal(() => interruptions.stop());
const program = defineProgram();
/**
 * Icinga reads stderr along with stdout, and takes the first line as the plugin's answer. So with --nagios, warnings
 * are printed last.
 */
const heldWarnings: string[] = [];

async function readCommandLine(flags: Flags, words: readonly string[]): Promise<CommandLine> {
  const onWarning = ({ message }: FocaWarning): void => {
    if (flags.nagios) heldWarnings.push(message);
    else terminal.warn(message);
  };
  return {
    flags,
    words,
    wordBeforeCommand: process.argv.at(-words.length - 1) ?? '',
    hosts: await readHostQuery(flags),
    clientOptions: {
      ...readClientOptions(flags, onWarning),
      legacy: flags.legacy,
      timeout: flags.timeout ?? (flags.stream ? Infinity : undefined),
    },
    input: await readCommandInput(flags),
    terminal,
    interruptions,
  };
}

async function main(): Promise<number> {
  const flags = program.parse().opts<Flags>();
  checkUsage(flags, program.args);
  const isRollout = ROLLOUT_FLAGS.some((name) => flags[name] !== undefined);
  if (shouldIgnoreHangUp(isRollout)) {
    interruptions.ignoreHangUp(() => terminal.note('SIGHUP is ignored without a terminal; SIGTERM stops the run'));
  }
  const commandLine = await readCommandLine(flags, program.args);
  interruptions.watch();
  if (flags.list || flags.fold) return listHosts(commandLine);
  if (flags.commands) return showCommands(commandLine);
  if (flags.status) return showStatus(commandLine);
  if (flags.resume !== undefined) return resumeRollout(commandLine, flags.resume);
  return isRollout ? startRollout(commandLine) : runOnAll(commandLine);
}

/** If the flags could not be parsed, the raw arguments show whether --nagios was given. */
function isNagiosPlugin(error: unknown): boolean {
  return program.opts<Flags>().nagios ?? (error instanceof CommanderError && process.argv.includes('--nagios'));
}

/** Reports an error, and returns the exit code. */
function reportFailure(error: unknown): number {
  const isFromCommander = error instanceof CommanderError;
  if (isFromCommander && error.exitCode === 0) return 0;
  if (error === interruptions.signal.reason) return 1;
  // Commander has already printed its own errors.
  if (!isFromCommander) printError('foca-multi', error);
  if (!isNagiosPlugin(error)) return isFromCommander || error instanceof InputError ? USAGE_ERROR : 1;
  // To Nagios, 2 would mean that the service is critical, and a "|" would start performance data.
  const [firstLine = ''] = reasonOf(error).split('\n', 1);
  terminal.writeLine('stdout', `UNKNOWN: ${printable(firstLine).replaceAll('|', '/')}`);
  return NAGIOS_UNKNOWN;
}

async function exit(code: number): Promise<never> {
  for (const warning of heldWarnings) terminal.warn(warning);
  await terminal.close();
  const { broken } = terminal;
  if (broken && errorCode(broken) !== 'EPIPE') {
    printError('foca-multi', new InputError(`cannot write the output: ${reasonOf(broken)}`));
  }
  const ownCode = code === 0 && broken ? 1 : code;
  process.exit(interruptions.exitCode ?? ownCode);
}

void main().catch(reportFailure).then(exit);

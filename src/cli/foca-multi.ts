import { CommanderError } from 'commander';
import { expressionsOf } from '../hosts/selector.js';
import { UNKNOWN } from '../report/nagios.js';
import { Terminal } from '../report/terminal.js';
import { errorCode, InputError, reasonOf } from '../text/errors.js';
import { printable } from '../text/printable.js';
import type { Warn } from '../text/warning.js';
import { printError, USAGE_ERROR } from './flags.js';
import type { CommandLine } from './multi/command-line.js';
import { defineProgram, type Flags, ROLLOUT_FLAGS } from './multi/flags.js';
import { outlivesHangUp } from './multi/hang-up.js';
import { hostExpressions, optionsOf, refuseSharedStdin } from './multi/inputs.js';
import { Interruptions } from './multi/interruptions.js';
import { printHosts, runOnAll } from './multi/run.js';
import { sizePoolForAnyFleet } from './multi/thread-pool.js';

sizePoolForAnyFleet();

const interruptions = new Interruptions();
const terminal = new Terminal(() => interruptions.stop());
const program = defineProgram();
const warn: Warn = ({ message }) => terminal.warn(message);

function checkUsage(flags: Flags, words: readonly string[]): void {
  const resumes = flags.resume !== undefined;
  if (resumes && words.length > 0) throw new InputError('--resume takes no command; the journal has it');
  if (!resumes && words.length === 0 && !flags.list && !flags.fold)
    throw new InputError('no command is given; see --help');
  if (!resumes && flags.retry) throw new InputError('--retry goes with --resume');
  if (!resumes && flags.check === undefined && flags.checkTimeout !== undefined)
    throw new InputError('--check-timeout goes with --check');
  refuseSharedStdin(flags);
}

async function main(): Promise<number> {
  const flags = program.parse().opts<Flags>();
  const words = program.args;
  checkUsage(flags, words);
  const isRollout = ROLLOUT_FLAGS.some((name) => flags[name] !== undefined);
  if (outlivesHangUp(isRollout)) {
    interruptions.ignoreHangUp(() => terminal.note('SIGHUP is ignored without a terminal; SIGTERM stops the run'));
  }
  const include = flags.resume === undefined ? await hostExpressions(flags, warn) : [];
  const exclude = expressionsOf(flags.exclude ?? [], '-x');
  const options = await optionsOf(flags, warn);
  const wordBeforeCommand = process.argv.at(-words.length - 1) ?? '';
  const commandLine: CommandLine = {
    flags,
    options,
    words,
    wordBeforeCommand,
    include,
    exclude,
    terminal,
    interruptions,
  };
  interruptions.watch();
  if (flags.list || flags.fold) return printHosts(commandLine);
  return isRollout ? (await import('./multi/rollout.js')).runRollout(commandLine) : runOnAll(commandLine);
}

/** To Nagios, 2 would mean that the service is critical. */
function failure(error: unknown): number {
  if (error instanceof CommanderError && error.exitCode === 0) return 0;
  if (error === interruptions.signal.reason) return 1;
  if (!(error instanceof CommanderError)) printError('foca-multi', error);
  const usage = error instanceof InputError || error instanceof CommanderError;
  if (!(program.opts<Flags>().nagios ?? (error instanceof CommanderError && process.argv.includes('--nagios'))))
    return usage ? USAGE_ERROR : 1;
  terminal.writeLine('stdout', `UNKNOWN: ${printable(reasonOf(error).split('\n', 1)[0] ?? '').replaceAll('|', '/')}`);
  return UNKNOWN;
}

async function exit(code: number): Promise<never> {
  await terminal.close();
  const { broken } = terminal;
  if (broken && errorCode(broken) !== 'EPIPE')
    printError('foca-multi', new InputError(`cannot write the output: ${reasonOf(broken)}`));
  process.exit(interruptions.exitCode ?? (code || (broken ? 1 : 0)));
}

void main().catch(failure).then(exit);

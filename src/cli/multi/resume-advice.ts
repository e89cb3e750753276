// Tells the user how to go on after a rollout that did not finish.
import { foldHosts, type HostResult } from '../../index.js';
import { quoteWord } from '../../shared/text/words.js';
import type { CommandLine } from './command-line.js';
import { type Flags, optionName } from './flags.js';

/** The journal does not keep these flags, so every resume needs them again. */
const GIVEN_EACH_TIME = ['tokenFile', 'tlsCert', 'tlsKey', 'brokerCreds', 'stdin', 'outdir'] as const;

/** The journal keeps the first run's values of these flags, and not the values that a resume has set. */
const SET_BY_RESUME = [
  'window',
  'maxFailures',
  'checkTimeout',
  'restartTimeout',
  'connectTimeout',
  'timeout',
  'maxReply',
  'tlsCa',
  'broker',
  'brokerCa',
] as const;

function optionWords(flags: Flags, names: readonly (keyof Flags)[]): string[] {
  return names.flatMap((name) => {
    const value = flags[name];
    if (value === false) return [optionName(name).replace('--', '--no-')];
    if (value === undefined) return [];
    // On the command line, 0 stands for no timeout.
    return [optionName(name), value === Infinity ? '0' : String(value)];
  });
}

function exclusionWords({ exclude = [], excludeFile = [] }: Flags): string[] {
  return [...exclude.flatMap((hosts) => ['-x', hosts]), ...excludeFile.flatMap((file) => ['--exclude-file', file])];
}

/** Builds the command line that resumes the rollout. The values of -p are left out, because they may be secrets. */
export function resumeCommand({ flags }: CommandLine, journal: string): string {
  const isResume = flags.resume !== undefined;
  const inventory = flags.inventory === undefined ? [] : ['-i', flags.inventory];
  const params = (flags.param ?? []).flatMap((pair) => ['-p', `${pair.split('=', 1)[0]}=VALUE`]);
  // The first run's exclusions are not repeated. Those hosts are not in the journal, and an exclusion may name a
  // policy's tag, which a resume cannot read.
  const excluded = isResume ? exclusionWords(flags) : [];
  const settings = isResume ? optionWords(flags, SET_BY_RESUME) : [];
  const words = [...inventory, ...optionWords(flags, GIVEN_EACH_TIME), ...params, ...excluded, ...settings];
  return ['foca-multi', '--resume', journal, ...words].map(quoteWord).join(' ');
}

export function adviseResume(commandLine: CommandLine, notOk: readonly Pick<HostResult, 'host' | 'outcome'>[]): void {
  const { flags, terminal } = commandLine;
  const journal = flags.resume ?? flags.journal;
  const unstarted = notOk.flatMap(({ host, outcome }) => (outcome === 'not_run' ? host : []));
  if (journal === undefined) {
    const expression = quoteWord(foldHosts(unstarted));
    if (unstarted.length > 0)
      terminal.note(`there is no --journal to resume from; to go on, run it again with -w ${expression}`);
    else if (commandLine.interruptions.exitCode)
      terminal.note('there is no --journal to resume from, and every host has been asked');
    return;
  }
  if (notOk.length > 0) terminal.note(`to go on: ${resumeCommand(commandLine, journal)}`);
  const hasFailed = notOk.some(({ outcome }) => outcome !== 'not_run' && outcome !== 'unconfirmed');
  const hasUnconfirmed = notOk.some(({ outcome }) => outcome === 'unconfirmed');
  if (hasFailed) terminal.note('  add --retry failed to run the failed hosts again');
  if (hasUnconfirmed) {
    terminal.note('  it asks about unconfirmed hosts first; add --retry unconfirmed only if they may run twice');
  }
  if ((hasFailed || hasUnconfirmed) && unstarted.length > 0) {
    terminal.note('  add -x HOSTS to go on without hosts that you have seen to');
  }
}

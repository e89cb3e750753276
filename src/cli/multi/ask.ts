import { Asker } from '../../client/asker.js';
import { warnOfTokenInClear } from '../../client/clear-token.js';
import { fanOut } from '../../client/fan-out.js';
import { Interrupter } from '../../client/interrupter.js';
import { questionOf } from '../../client/question.js';
import { settingsOf } from '../../client/settings.js';
import type { Expression } from '../../hosts/expression.js';
import { foldHosts } from '../../hosts/fold.js';
import { openInventory } from '../../hosts/open-inventory.js';
import { type Selection, Selector } from '../../hosts/selector.js';
import { DEFAULT_PORT } from '../../protocol/wire.js';
import { noteIgnored } from '../../report/summary.js';
import type { Terminal } from '../../report/terminal.js';
import type { RolloutOptions } from '../../rollout/types.js';
import { Display } from './display.js';
import type { Flags } from './flags.js';
import type { Interruptions } from './interruptions.js';
import { sizePoolFor } from './thread-pool.js';

/** The command line, read and checked as far as it can be without an inventory. */
export interface Job {
  readonly flags: Flags;
  readonly options: RolloutOptions;
  readonly words: readonly string[];
  readonly include: readonly Expression[];
  readonly exclude: readonly Expression[];
  readonly terminal: Terminal;
  readonly interruptions: Interruptions;
}

async function select({ options, include, exclude, interruptions: { signal } }: Job): Promise<Selection> {
  const port = options.port ?? DEFAULT_PORT;
  const [selector] =
    options.policy === undefined
      ? [new Selector(await openInventory(options.inventory), { port, signal, onWarning: options.onWarning })]
      : await (await import('../../rollout/prepared.js')).selectorWithPolicy(options, { port, signal });
  return selector.select(include, exclude);
}

/** Each of these returns the exit code. */
export async function printHosts(job: Job): Promise<number> {
  const { hosts, ignored } = await select(job);
  job.terminal.writeLine('stdout', job.flags.fold ? foldHosts(hosts) : hosts.join('\n'));
  noteIgnored(job.terminal, ignored);
  return 0;
}

export async function askAll(job: Job): Promise<number> {
  const { flags, options, words, terminal, interruptions } = job;
  const settings = settingsOf(options);
  const question = questionOf(words, options, settings.legacy);
  const { hosts, ignored } = await select(job);
  sizePoolFor(hosts);
  warnOfTokenInClear(hosts, settings, options.onWarning);
  const display = await Display.open(flags, terminal, hosts);
  display.noteFileLimit(Math.min(hosts.length, settings.fanout));
  if (flags.stream && flags.fanout === undefined && hosts.length > settings.fanout) {
    terminal.note(`only ${settings.fanout} hosts stream at once; use -f ${hosts.length} to follow them all`, 'yellow');
  }
  if (!flags.nagios) display.showProgress();
  await fanOut(
    new Asker(settings, new Interrupter(interruptions.signal)),
    hosts,
    question,
    display.onOutput,
    display.report,
  );
  return display.end(ignored);
}

import { Asker } from '../../client/asker.js';
import { warnOfTokenInClear } from '../../client/clear-token.js';
import { fanOut } from '../../client/fan-out.js';
import { Interrupter } from '../../client/interrupter.js';
import { questionOf } from '../../client/question.js';
import { settingsOf } from '../../client/settings.js';
import { looksLikeHost } from '../../hosts/file/column-names.js';
import { foldHosts } from '../../hosts/fold.js';
import { openInventory } from '../../hosts/open-inventory.js';
import { type Selection, Selector } from '../../hosts/selector.js';
import { DEFAULT_PORT } from '../../protocol/wire.js';
import { noteIgnored } from '../../report/summary.js';
import { quoted } from '../../text/printable.js';
import { Display } from './display.js';
import type { Job } from './job.js';
import { checkLateOptions } from './late-options.js';
import { sizePoolFor } from './thread-pool.js';

async function select({ options, include, exclude, interruptions: { signal } }: Job): Promise<Selection> {
  const port = options.port ?? DEFAULT_PORT;
  const [selector] =
    options.policy === undefined
      ? [new Selector(await openInventory(options.inventory), { port, signal, onWarning: options.onWarning })]
      : await (await import('../../rollout/prepared.js')).selectorWithPolicy(options, { port, signal });
  return selector.select(include, exclude);
}

/** A command that directly follows a list of hosts, as in `-w a b`, may have been meant as one more of them. */
function followsHosts({ wordBeforeCommand, flags }: Job): boolean {
  return [flags.hosts, flags.exclude, flags.group].some((values) =>
    values?.some((value) => wordBeforeCommand.endsWith(value)),
  );
}

/** Each of these returns the exit code. */
export async function printHosts(job: Job): Promise<number> {
  const { hosts, ignored } = await select(job);
  job.terminal.writeLine('stdout', job.flags.fold ? foldHosts(hosts) : hosts.join('\n'));
  noteIgnored(job.terminal, ignored);
  const [command] = job.words;
  if (command !== undefined && (followsHosts(job) || looksLikeHost(command)))
    job.terminal.note(`${quoted(command)} was taken as the command, not as a host; put commas between hosts`, 'yellow');
  return 0;
}

export async function askAll(job: Job): Promise<number> {
  const { flags, options, words, terminal, interruptions } = job;
  const settings = settingsOf(options);
  const question = questionOf(words, options, settings.legacy);
  const { hosts, ignored } = await select(job);
  await checkLateOptions(job, hosts);
  sizePoolFor(hosts);
  warnOfTokenInClear(hosts, settings, options.onWarning);
  const display = await Display.open(job, hosts);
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

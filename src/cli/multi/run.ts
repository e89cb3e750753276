import { warnOfTokenInClear } from '../../client/clear-token.js';
import { encodeCommand } from '../../client/command-request.js';
import { fanOut } from '../../client/fan-out.js';
import { HostClient } from '../../client/host-client.js';
import { Interrupter } from '../../client/interrupter.js';
import { settingsOf } from '../../client/settings.js';
import { looksLikeHost } from '../../hosts/file/column-names.js';
import { foldHosts } from '../../hosts/fold.js';
import { openInventory } from '../../hosts/open-inventory.js';
import { type Selection, Selector } from '../../hosts/selector.js';
import { DEFAULT_PORT } from '../../protocol/wire.js';
import { noteIgnored } from '../../report/summary.js';
import { quoted } from '../../text/printable.js';
import type { CommandLine } from './command-line.js';
import { Display } from './display.js';
import { checkLateOptions } from './late-options.js';
import { sizePoolFor } from './thread-pool.js';

async function select({ options, include, exclude, interruptions: { signal } }: CommandLine): Promise<Selection> {
  const port = options.port ?? DEFAULT_PORT;
  const [selector] =
    options.policy === undefined
      ? [new Selector(await openInventory(options.inventory), { port, signal, onWarning: options.onWarning })]
      : await (await import('../../rollout/prepared.js')).selectorWithPolicy(options, { port, signal });
  return selector.select(include, exclude);
}

/** A command that directly follows a list of hosts, as in `-w a b`, may have been meant as one more of them. */
function followsHosts({ wordBeforeCommand, flags }: CommandLine): boolean {
  return [flags.hosts, flags.exclude, flags.group].some((values) =>
    values?.some((value) => wordBeforeCommand.endsWith(value)),
  );
}

/** Each of these returns the exit code. */
export async function printHosts(commandLine: CommandLine): Promise<number> {
  const { hosts, ignored } = await select(commandLine);
  commandLine.terminal.writeLine('stdout', commandLine.flags.fold ? foldHosts(hosts) : hosts.join('\n'));
  noteIgnored(commandLine.terminal, ignored);
  const [command] = commandLine.words;
  if (command !== undefined && (followsHosts(commandLine) || looksLikeHost(command)))
    commandLine.terminal.note(
      `${quoted(command)} was taken as the command, not as a host; put commas between hosts`,
      'yellow',
    );
  return 0;
}

export async function runOnAll(commandLine: CommandLine): Promise<number> {
  const { flags, options, words, terminal, interruptions } = commandLine;
  const settings = settingsOf(options);
  const commandRequest = encodeCommand(words, options, settings.legacy);
  const { hosts, ignored } = await select(commandLine);
  await checkLateOptions(commandLine, hosts);
  sizePoolFor(hosts);
  warnOfTokenInClear(hosts, settings, options.onWarning);
  const display = await Display.open(commandLine, hosts);
  display.noteFileLimit(Math.min(hosts.length, settings.fanout));
  if (flags.stream && flags.fanout === undefined && hosts.length > settings.fanout) {
    terminal.note(`only ${settings.fanout} hosts stream at once; use -f ${hosts.length} to follow them all`, 'yellow');
  }
  if (!flags.nagios) display.showProgress();
  await fanOut(
    new HostClient(settings, new Interrupter(interruptions.signal)),
    hosts,
    commandRequest,
    display.onOutput,
    display.report,
  );
  return display.end(ignored);
}

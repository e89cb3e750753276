import { CLIENT_DEFAULTS, FocaClient } from '../../index.js';
import { sizePoolFor } from '../common/thread-pool.js';
import type { CommandLine } from './command-line.js';
import { Display } from './display.js';
import { checkLateOptions } from './late-options.js';

/** Runs the command on every host, without a rollout. Returns the exit code. */
export async function runOnAll(commandLine: CommandLine): Promise<number> {
  const { flags, words, input, terminal } = commandLine;
  const { signal } = commandLine.interruptions;
  const client = new FocaClient(commandLine.clientOptions);
  const selection = await client.select(commandLine.hosts, { signal });
  const { hosts } = selection;
  await checkLateOptions(commandLine, hosts);
  sizePoolFor(hosts);
  const display = new Display(commandLine, hosts.length);
  const { fanout } = CLIENT_DEFAULTS;
  if (flags.stream && flags.fanout === undefined && hosts.length > fanout) {
    terminal.note(`only ${fanout} hosts stream at once; use -f ${hosts.length} to follow them all`, 'yellow');
  }
  if (!flags.nagios) display.showProgress();
  const { onOutput, onHost } = display;
  await client.run(selection, words, { ...input, signal, onOutput, onHost, keepResults: false });
  return display.end(selection);
}

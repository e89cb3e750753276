import { FocaClient, foldHosts } from '../../index.js';
import { quoted } from '../../shared/text/printable.js';
import type { CommandLine } from './command-line.js';
import { noteLeftOut } from './report/summary.js';

/** Matches an address, or a name with a number, a domain or a range. */
const LIKE_A_HOST = /^(?:[a-z][\w-]*(?:\d|\.\w|\[)|\d+\.\d+\.\d+\.|localhost\b)\S*$/i;

/** A command that directly follows a list of hosts, as in `-w a b`, may have been meant as one more of them. */
function mayBeMeantAsHost(command: string, { wordBeforeCommand, flags }: CommandLine): boolean {
  const hostValues = [flags.hosts, flags.exclude, flags.group].flatMap((values) => values ?? []);
  return LIKE_A_HOST.test(command) || hostValues.some((value) => wordBeforeCommand.endsWith(value));
}

/** `--list` and `--fold`. Returns the exit code. */
export async function listHosts(commandLine: CommandLine): Promise<number> {
  const { flags, words, clientOptions, terminal, interruptions } = commandLine;
  // Without a discovery nothing is sent, so the TLS files need not be readable.
  const { inventory, port, onWarning } = clientOptions;
  const client = new FocaClient(flags.discover ? clientOptions : { inventory, port, onWarning });
  const { hosts, ...leftOut } = await client.select(commandLine.hosts, {
    policy: flags.policy,
    signal: interruptions.signal,
  });
  terminal.writeLine('stdout', flags.fold ? foldHosts(hosts) : hosts.join('\n'));
  noteLeftOut(terminal, leftOut);
  const [command] = words;
  if (command !== undefined && mayBeMeantAsHost(command, commandLine)) {
    terminal.note(`${quoted(command)} was taken as the command, not as a host; put commas between hosts`, 'yellow');
  }
  return 0;
}

// `--commands` and `--status`, which ask hosts about themselves.
import { FocaClient, groupCommands, type HostReport, type HostSelection, type InspectOptions } from '../../index.js';
import { sizePoolFor } from '../common/thread-pool.js';
import type { CommandLine } from './command-line.js';
import { commandLines, commandsJson } from './report/commands.js';
import { jsonLine } from './report/json.js';
import { statusJson, statusLines } from './report/status.js';
import { Summary } from './report/summary.js';

interface Inspection<Report> {
  ask(client: FocaClient, hosts: HostSelection, options: InspectOptions<Report>): Promise<Report[]>;
  json(report: Report): object;
  lines(reports: readonly Report[]): string[];
}

async function inspect<Report extends HostReport>(
  commandLine: CommandLine,
  inspection: Inspection<Report>,
): Promise<number> {
  const { flags, terminal } = commandLine;
  const { signal } = commandLine.interruptions;
  const client = new FocaClient(commandLine.clientOptions);
  const selection = await client.select(commandLine.hosts, { signal });
  sizePoolFor(selection.hosts);
  const summary = new Summary(selection.hosts.length);
  terminal.showProgress((columns) => summary.progress(columns, ''));
  const onHost = (report: Report): Promise<void> | undefined => {
    summary.add(report, false);
    if (flags.json) terminal.writeLine('stdout', jsonLine(inspection.json(report)));
    return terminal.backlog;
  };
  const reports = await inspection.ask(client, selection, { signal, onHost });
  if (!flags.json) {
    const lines = inspection.lines(reports);
    for (const line of lines) terminal.writeLine('stdout', line);
    if (lines.length === 0 && summary.ok > 0) terminal.note('no command is offered to this caller');
  }
  summary.show(terminal, selection);
  return summary.notOk.length > 0 ? 1 : 0;
}

/** Returns the exit code. */
export function showCommands(commandLine: CommandLine): Promise<number> {
  return inspect(commandLine, {
    ask: (client, hosts, options) => client.commands(hosts, options),
    json: commandsJson,
    lines: (reports) => commandLines(groupCommands(reports)),
  });
}

/** Returns the exit code. */
export function showStatus(commandLine: CommandLine): Promise<number> {
  return inspect(commandLine, {
    ask: (client, hosts, options) => client.status(hosts, options),
    json: statusJson,
    lines: statusLines,
  });
}

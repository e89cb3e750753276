// What `--status` shows.
import { type DaemonStatus, foldHosts, type HostStatus } from '../../../index.js';
import { snakeCaseKeys } from './json.js';
import { formatTable, type Row } from './table.js';

const DAY_MS = 86_400_000;
const HEADING = ['HOSTS', 'COUNT', 'VERSION', 'LAUNCHER', 'COMMANDS', 'LAST RELOAD', 'CERTIFICATE'];

function daysLeft({ tlsExpires }: DaemonStatus): number | undefined {
  const days = Math.floor((Date.parse(tlsExpires ?? '') - Date.now()) / DAY_MS);
  return Number.isNaN(days) ? undefined : days;
}

function certificateCell(status: DaemonStatus): string {
  const days = daysLeft(status);
  if (days === undefined) return '-';
  return days === 1 ? '1 day' : `${days} days`;
}

/** The times of reloads are left out, since no two hosts would be equal. */
function statusCells(status: DaemonStatus): Row {
  const { version, launcher, commands, lastReloadOk } = status;
  return [version, launcher, commands, lastReloadOk ? 'ok' : 'FAILED', certificateCell(status)];
}

/** Makes a row for each set of hosts with equal cells, the largest set first. */
export function statusLines(reports: readonly HostStatus[]): string[] {
  const groups = new Map<string, { cells: Row; hosts: string[] }>();
  for (const { host, status } of reports) {
    if (!status) continue;
    const cells = statusCells(status);
    const group = groups.get(JSON.stringify(cells)) ?? { cells, hosts: [] };
    group.hosts.push(host);
    groups.set(JSON.stringify(cells), group);
  }
  const largestFirst = [...groups.values()].sort((a, b) => b.hosts.length - a.hosts.length);
  const rows = largestFirst.map(({ hosts, cells }) => [foldHosts(hosts), hosts.length, ...cells]);
  return rows.length > 0 ? formatTable([HEADING, ...rows]) : [];
}

/** The JSON has the fields of the daemon's own `/status`. */
export function statusJson({ host, ok, outcome, message, status }: HostStatus): object {
  if (!status) return { host, ok, outcome, message };
  const { lastReloadOk, ...fields } = status;
  return {
    host,
    ok,
    outcome,
    message,
    ...snakeCaseKeys(fields),
    last_reload_outcome: lastReloadOk ? 'ok' : 'failed',
    tls_days_left: daysLeft(status),
  };
}

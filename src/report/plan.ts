import { foldHosts } from '../hosts/fold.js';
import { quoteWord } from '../protocol/words.js';
import type { RolloutPlan } from '../rollout/types.js';
import { printable } from '../text/printable.js';
import { formatDuration } from '../text/units.js';

const SHOWN_WAVES = 20;

type Row = readonly (string | number)[];

function table(rows: readonly Row[]): string[] {
  const cells = rows.map((row) => row.map((cell) => printable(String(cell))));
  const widths = cells.reduce<number[]>(
    (widest, row) => row.map((cell, column) => Math.max(cell.length, widest[column] ?? 0)),
    [],
  );
  const pad = (cell: string, column: number): string =>
    column === widths.length - 1 ? cell : cell.padEnd(widths[column] ?? 0);
  return cells.map((row) => row.map(pad).join('  ').trimEnd());
}

function section(heading: Row, rows: readonly Row[]): string[] {
  return rows.length > 0 ? ['', ...table([heading, ...rows])] : [];
}

function counted(hosts: readonly string[]): Row {
  return [hosts.length, foldHosts(hosts) || '(no target)'];
}

function settingRows({ hosts, steps, window, canary, maxFailures, checkTimeout, pause }: RolloutPlan): Row[] {
  const time = (seconds: number): string => formatDuration(Math.round(seconds * 1000));
  return [
    ['hosts', `${hosts.length}: ${foldHosts(hosts)}`],
    ...steps.map(({ name, command }) => [
      name,
      command.map(quoteWord).join(' ') + (name === 'check' ? `  (for up to ${time(checkTimeout)})` : ''),
    ]),
    ...(pause > 0 ? [['pause', time(pause)]] : []),
    ['window', window],
    ...(canary > 0 ? [['canary', canary]] : []),
    ['max failures', maxFailures],
  ];
}

export function planLines(plan: RolloutPlan): string[] {
  const { hosts, chains, limits, waves } = plan;
  const chained = new Set(chains.flatMap(({ steps }) => steps.flatMap((step) => step.hosts)));
  const free = chains.length > 0 ? hosts.filter((host) => !chained.has(host)) : [];
  const stepRows = chains.flatMap(({ name, steps }) =>
    steps.map((step, at) => [at === 0 ? name : '', `${at + 1}. ${step.name}`, ...counted(step.hosts)]),
  );
  const more = waves.length - SHOWN_WAVES;
  return [
    ...table(settingRows(plan)),
    ...section(
      ['CHAIN', 'STEP', 'COUNT', 'HOSTS'],
      [...stepRows, ...(free.length > 0 ? [['(none)', 'at once', ...counted(free)]] : [])],
    ),
    ...section(
      ['LIMIT', 'MAX DOWN', 'COUNT', 'HOSTS'],
      limits.map((limit) => [limit.name, `${limit.max} of ${limit.of}`, ...counted(limit.hosts)]),
    ),
    ...section(
      ['WAVE', 'COUNT', 'HOSTS'],
      waves.slice(0, SHOWN_WAVES).map((wave, at) => [at + 1, ...counted(wave)]),
    ),
    ...(more > 0 ? [`and ${more} more`] : []),
    '',
    'Waves show the order if every host takes equally long. In the run, each starts as soon as it may.',
  ];
}

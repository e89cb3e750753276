// What `--plan` shows.
import { foldHosts, type RolloutPlan } from '../../../index.js';
import { formatDuration } from '../../../shared/text/units.js';
import { quoteWord } from '../../../shared/text/words.js';
import { formatTable, type Row } from './table.js';

const SHOWN_WAVES = 20;

function section(heading: Row, rows: readonly Row[]): string[] {
  return rows.length > 0 ? ['', ...formatTable([heading, ...rows])] : [];
}

function countAndHosts(hosts: readonly string[]): Row {
  return [hosts.length, foldHosts(hosts) || '(no target)'];
}

function settingRows({
  hosts,
  steps,
  window,
  ramp = [],
  canary,
  maxFailures,
  checkTimeout,
  expectRestart,
  restartTimeout,
  pause,
}: RolloutPlan): Row[] {
  const time = (seconds: number): string => formatDuration(Math.round(seconds * 1000));
  return [
    ['hosts', `${hosts.length}: ${foldHosts(hosts)}`],
    ...steps.map(({ name, command }) => [
      name,
      command.map(quoteWord).join(' ') + (name === 'check' ? `  (for up to ${time(checkTimeout)})` : ''),
    ]),
    ...(expectRestart ? [['restart', `of the ${expectRestart}  (waited for up to ${time(restartTimeout)})`]] : []),
    ...(pause > 0 ? [['pause', time(pause)]] : []),
    ['window', [window, ...ramp].join(', then ')],
    ...(canary > 0 ? [['canary', canary]] : []),
    ['max failures', maxFailures],
  ];
}

export function planLines(plan: RolloutPlan): string[] {
  const { hosts, chains, limits, waves } = plan;
  const chained = new Set(chains.flatMap(({ steps }) => steps.flatMap((step) => step.hosts)));
  const unchained = chains.length > 0 ? hosts.filter((host) => !chained.has(host)) : [];
  const stepRows = chains.flatMap(({ name, steps }) =>
    steps.map((step, at) => [at === 0 ? name : '', `${at + 1}. ${step.name}`, ...countAndHosts(step.hosts)]),
  );
  const unshownWaves = waves.length - SHOWN_WAVES;
  return [
    ...formatTable(settingRows(plan)),
    ...section(
      ['CHAIN', 'STEP', 'COUNT', 'HOSTS'],
      [...stepRows, ...(unchained.length > 0 ? [['(none)', 'at once', ...countAndHosts(unchained)]] : [])],
    ),
    ...section(
      ['LIMIT', 'MAX DOWN', 'COUNT', 'HOSTS'],
      limits.map((limit) => [limit.name, `${limit.max} of ${limit.of}`, ...countAndHosts(limit.hosts)]),
    ),
    ...section(
      ['WAVE', 'COUNT', 'HOSTS'],
      waves.slice(0, SHOWN_WAVES).map((wave, at) => [at + 1, ...countAndHosts(wave)]),
    ),
    ...(unshownWaves > 0 ? [`and ${unshownWaves} more`] : []),
    '',
    'Waves show the order if every host takes equally long. In the run, each starts as soon as it may.',
  ];
}

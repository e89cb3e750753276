import { resolve } from 'node:path';
import { CLIENT_DEFAULTS, type FocaClientOptions } from '../../index.js';
import { quoteWord } from '../../text/words.js';
import type { RolloutSettings } from '../replies.js';
import type { Work } from './record.js';
import { fanoutOf } from './rollout-settings.js';

type Flag = readonly [name: string, value: string | number | boolean | undefined];

function pathOf(file: unknown): string | undefined {
  return typeof file === 'string' ? resolve(file) : undefined;
}

/** The console's token and certificate are left out, since whoever runs the line has their own. */
function routeFlags({ inventory, port, tls, tlsCa, broker, brokerCa }: FocaClientOptions): Flag[] {
  return [
    ['-i', pathOf(inventory)],
    ['--port', port],
    ['--tls', tls],
    ['--no-tls', tls === false],
    ['--tls-ca', pathOf(tlsCa)],
    ['--broker', broker ? String(broker) : undefined],
    ['--no-broker', broker === false],
    ['--broker-ca', pathOf(brokerCa)],
  ];
}

function rolloutFlags(settings: RolloutSettings, policy: string | undefined): Flag[] {
  const own = Object.entries(settings).map(([key, value]): Flag => {
    const text = typeof value === 'object' ? value.map(quoteWord).join(' ') : value;
    return [`--${key.replaceAll('_', '-')}`, text];
  });
  return [...own, ['--policy', pathOf(policy)], ['--journal', 'job.jsonl']];
}

function paceFlags({ rollout, timeout, hosts }: Work, options: FocaClientOptions): Flag[] {
  const fanout = rollout ? fanoutOf(rollout, options) : options.fanout;
  const fanoutMatters = options.fanout !== undefined || hosts.length > CLIENT_DEFAULTS.fanout;
  return [
    ['-f', fanoutMatters ? fanout : undefined],
    ['-u', timeout === CLIENT_DEFAULTS.timeout ? undefined : (timeout ?? 0)],
  ];
}

function inputFlags({ params, stdin }: Work): Flag[] {
  const pairs = Object.entries(params).flatMap(([name, values]) => [values].flat().map((each) => `${name}=${each}`));
  return [...pairs.map((pair): Flag => ['-p', pair]), ['--stdin', stdin === null ? undefined : 'input.txt']];
}

/** The `foca-multi` line that does what the job does. */
export function commandLineOf(work: Work, options: FocaClientOptions, policy: string | undefined): string {
  const flags: Flag[] = [
    ...routeFlags(options),
    ['-w', work.folded_hosts],
    ...(work.rollout ? rolloutFlags(work.rollout, policy) : [['-b', true] as const]),
    ...paceFlags(work, options),
    ...inputFlags(work),
  ];
  const flagWords = flags.flatMap(([name, value]) => {
    if (value === undefined || value === false) return [];
    return value === true ? [name] : [name, String(value)];
  });
  const looksLikeFlag = work.args.some((word) => word.startsWith('-'));
  return ['foca-multi', ...flagWords, ...(looksLikeFlag ? ['--'] : []), work.command, ...work.args]
    .map(quoteWord)
    .join(' ');
}

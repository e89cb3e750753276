import { resolve } from 'node:path';
import { CLIENT_DEFAULTS, type FocaClientOptions } from '../../../index.js';
import { visibleLines } from '../../../shared/text/visible.js';
import { quoteWord } from '../../../shared/text/words.js';
import type { RolloutSettings } from '../../api/replies.js';
import type { Work } from '../store/record.js';
import { fanoutOf } from '../submit/rollout-settings.js';

const MAX_STDIN_IN_LINE = 500;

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
  return [...own, ['--policy', pathOf(policy)]];
}

function paceFlags({ rollout, timeout, hosts }: Work, options: FocaClientOptions): Flag[] {
  const fanout = rollout ? fanoutOf(rollout, options) : options.fanout;
  const fanoutMatters = options.fanout !== undefined || hosts.length > CLIENT_DEFAULTS.fanout;
  return [
    ['-f', fanoutMatters ? fanout : undefined],
    ['-u', timeout === CLIENT_DEFAULTS.timeout ? undefined : (timeout ?? 0)],
  ];
}

function wordsOfFlags(flags: readonly Flag[]): string[] {
  return flags.flatMap(([name, value]) => {
    if (value === undefined || value === false) return [];
    return value === true ? [name] : [name, quoteWord(String(value))];
  });
}

/** A secret comes from a variable, without which the shell refuses the line. */
function paramWords({ params, secret_params: secrets }: Work): string[] {
  return Object.entries(params).flatMap(([name, values]) => {
    const variable = `SECRET_${name.toUpperCase().replace(/\W/g, '_')}`;
    if (secrets.includes(name)) return ['-p', `${quoteWord(`${name}=`)}"\${${variable}:?}"`];
    return [values].flat().flatMap((value) => ['-p', quoteWord(`${name}=${value}`)]);
  });
}

/** Input that is long, or has characters that a terminal would act on, is left to a file. */
function stdinWords({ stdin }: Work): { before: string[]; flags: string[] } {
  if (stdin === null) return { before: [], flags: [] };
  const fitsInLine = stdin.length <= MAX_STDIN_IN_LINE && visibleLines(stdin) === stdin && !stdin.includes('\t');
  if (!fitsInLine) return { before: [], flags: ['--stdin', 'FILE-WITH-THE-INPUT'] };
  return { before: ['printf', '%s', quoteWord(stdin), '|'], flags: ['--stdin', '-'] };
}

/** The `foca-multi` line that does what the job does. */
export function commandLineOf(work: Work, options: FocaClientOptions, policy: string | undefined): string {
  const { rollout, command, args } = work;
  const stdin = stdinWords(work);
  const looksLikeFlag = args.some((word) => word.startsWith('-'));
  return [
    ...stdin.before,
    'foca-multi',
    ...wordsOfFlags([...routeFlags(options), ['-w', work.folded_hosts]]),
    ...(rollout ? [...wordsOfFlags(rolloutFlags(rollout, policy)), '--journal', '"job-$(date +%s).jsonl"'] : ['-b']),
    ...wordsOfFlags(paceFlags(work, options)),
    ...paramWords(work),
    ...stdin.flags,
    ...(looksLikeFlag ? ['--'] : []),
    ...[command, ...args].map(quoteWord),
  ].join(' ');
}

// Builds the `foca-multi` command line that does the same as a job, for a user to copy.
import { resolve } from 'node:path';
import { CLIENT_DEFAULTS, type FocaClientOptions } from '../../../index.js';
import { visibleLines } from '../../../shared/text/visible.js';
import { quoteWord } from '../../../shared/text/words.js';
import type { RolloutSettings } from '../../api/replies.js';
import { rolloutFanout } from '../run/rollout-options.js';
import type { JobSpec } from '../store/record.js';

const MAX_STDIN_IN_LINE = 500;

type Flag = readonly [name: string, value: string | number | boolean | undefined];

function absolutePath(file: unknown): string | undefined {
  return typeof file === 'string' ? resolve(file) : undefined;
}

/** The console's token and certificate are left out, since whoever runs the line has their own. */
function connectionFlags({ inventory, port, tls, tlsCa, broker, brokerCa }: FocaClientOptions): Flag[] {
  return [
    ['-i', absolutePath(inventory)],
    ['--port', port],
    ['--tls', tls],
    ['--no-tls', tls === false],
    ['--tls-ca', absolutePath(tlsCa)],
    ['--broker', broker ? String(broker) : undefined],
    ['--no-broker', broker === false],
    ['--broker-ca', absolutePath(brokerCa)],
  ];
}

function rolloutFlags(settings: RolloutSettings, policy: string | undefined): Flag[] {
  const settingFlags = Object.entries(settings).map(([key, value]): Flag => {
    const text = typeof value === 'object' ? value.map(quoteWord).join(' ') : value;
    return [`--${key.replaceAll('_', '-')}`, text];
  });
  return [...settingFlags, ['--policy', absolutePath(policy)]];
}

function paceFlags({ rollout, timeout, hosts }: JobSpec, options: FocaClientOptions): Flag[] {
  const fanout = rollout ? rolloutFanout(rollout, options) : options.fanout;
  const fanoutMatters = options.fanout !== undefined || hosts.length > CLIENT_DEFAULTS.fanout;
  return [
    ['-f', fanoutMatters ? fanout : undefined],
    ['-u', timeout === CLIENT_DEFAULTS.timeout ? undefined : (timeout ?? 0)],
  ];
}

function flagWords(flags: readonly Flag[]): string[] {
  return flags.flatMap(([name, value]) => {
    if (value === undefined || value === false) return [];
    return value === true ? [name] : [name, quoteWord(String(value))];
  });
}

/** A secret is taken from a shell variable, and the shell refuses the line if that variable is not set. */
function paramWords({ params, secret_params: secrets }: JobSpec): string[] {
  return Object.entries(params).flatMap(([name, values]) => {
    const variable = `SECRET_${name.toUpperCase().replace(/\W/g, '_')}`;
    if (secrets.includes(name)) return ['-p', `${quoteWord(`${name}=`)}"\${${variable}:?}"`];
    return [values].flat().flatMap((value) => ['-p', quoteWord(`${name}=${value}`)]);
  });
}

/** Input that is long, or has characters that a terminal would act on, is replaced by the name of a file. */
function stdinWords({ stdin }: JobSpec): { before: string[]; flags: string[] } {
  if (stdin === null) return { before: [], flags: [] };
  const fitsInLine = stdin.length <= MAX_STDIN_IN_LINE && visibleLines(stdin) === stdin && !stdin.includes('\t');
  if (!fitsInLine) return { before: [], flags: ['--stdin', 'FILE-WITH-THE-INPUT'] };
  return { before: ['printf', '%s', quoteWord(stdin), '|'], flags: ['--stdin', '-'] };
}

export function formatCommandLine(spec: JobSpec, options: FocaClientOptions, policy: string | undefined): string {
  const { rollout, command, args } = spec;
  const stdin = stdinWords(spec);
  const looksLikeFlag = args.some((word) => word.startsWith('-'));
  const journalWords = ['--journal', '"job-$(date +%s).jsonl"'];
  const modeWords = rollout ? [...flagWords(rolloutFlags(rollout, policy)), ...journalWords] : ['-b'];
  return [
    ...stdin.before,
    'foca-multi',
    ...flagWords([...connectionFlags(options), ['-w', spec.folded_hosts]]),
    ...modeWords,
    ...flagWords(paceFlags(spec, options)),
    ...paramWords(spec),
    ...stdin.flags,
    ...(looksLikeFlag ? ['--'] : []),
    ...[command, ...args].map(quoteWord),
  ].join(' ');
}

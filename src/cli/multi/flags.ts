import { Command, Option } from 'commander';
import { CLIENT_DEFAULTS, type RestartKind, VERSION } from '../../index.js';
import { describeShare, parseShare, splitRamp } from '../../shared/text/amount.js';
import {
  addBrokerFlags,
  addCredentialFlags,
  addHostFlags,
  addPaceFlags,
  type ClientFlags,
  secondsOrZero,
} from '../common/client-flags.js';
import { collect, flagParser, seconds, wholeNumber } from '../common/flag-values.js';

export interface Flags extends ClientFlags {
  list?: boolean;
  fold?: boolean;
  commands?: boolean;
  status?: boolean;
  param?: string[];
  stdin?: string;
  legacy?: boolean;
  gather?: boolean;
  diff?: boolean;
  json?: boolean;
  stream?: boolean;
  outdir?: string;
  label: boolean;
  nagios?: boolean;
  window?: string;
  canary?: number;
  policy?: string;
  maxFailures?: string;
  before?: string;
  check?: string;
  checkTimeout?: number;
  expectRestart?: RestartKind;
  restartTimeout?: number;
  after?: string;
  pause?: number;
  plan?: boolean;
  journal?: string;
  resume?: string;
  retry?: ('failed' | 'unconfirmed')[];
}

/** Any of these makes a run a rollout. */
export const ROLLOUT_FLAGS = [
  'window',
  'canary',
  'policy',
  'maxFailures',
  'before',
  'check',
  'expectRestart',
  'after',
  'pause',
  'plan',
  'journal',
  'resume',
] as const;

/** Turns a key such as `maxFailures` into its option, `--max-failures`. */
export function optionName(flag: string): string {
  return `--${flag.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}

/** The flags whose values the journal has fixed, so that a resume cannot take them. */
const FIXED_BY_JOURNAL =
  'hosts group all hostsFile hostsColumn discover port list fold legacy fanout canary policy before check expectRestart after pause journal';

/** The flags that do not go with --commands or --status. */
const NOT_WITH_INSPECTION = [
  ...'list fold param stdin legacy gather diff stream outdir nagios'.split(' '),
  ...ROLLOUT_FLAGS,
];

const EXAMPLES = `
Examples:
  foca-multi -w 'web[01-20],db1' --commands
  foca-multi -w 'web[01-20],db1' uptime
  foca-multi -w '127.0.0.1:[7001-7005]' -b df -h /
  foca-multi -g colo.east -x web07 --json -p unit=nginx service_status
  foca-multi -g web --stream -p file=syslog log_follow
  foca-multi -g web --canary 1 --window 25% --check healthy --journal r.jsonl restart
  foca-multi --resume r.jsonl
  foca-multi --broker tls://nats1:4222 --tls-ca ca.crt --tls-cert me.crt --tls-key me.key --discover -b uptime
  foca-multi -g web --window 1 --expect-restart host --check healthy reboot

Options end at COMMAND, or at -- before it. The exit code is 0 when every host is ok
or skipped, 1 when one is not, 2 for wrong usage and 130 after Ctrl-C.`;

const failureShare = flagParser(describeShare(0), (text) => parseShare(text, 0) && text);

const windowSizes = flagParser(`${describeShare(1)}, or several with commas`, (text) =>
  splitRamp(text).every((size) => parseShare(size, 1)) ? text : undefined,
);

const retryKinds = flagParser('failed, unconfirmed, or both with a comma', (text) =>
  text.split(',').every((kind) => kind === 'failed' || kind === 'unconfirmed') ? text.split(',') : undefined,
);

export function defineProgram(): Command {
  const program = new Command('foca-multi')
    .description('Run a listed command on many Foca hosts.')
    .usage('[OPTIONS] COMMAND [ARG...]')
    .version(VERSION)
    .argument('[words...]')
    .passThroughOptions()
    .exitOverride();
  addHostFlags(program, { takesStdin: true })
    .addOption(new Option('--list', 'only print the hosts, one to a line').conflicts(['fold', 'json']))
    .option('--fold', 'only print the hosts, as one expression')
    .optionsGroup('In place of a command:')
    .addOption(
      new Option('--commands', 'show what the hosts offer, and which lack what').conflicts(NOT_WITH_INSPECTION),
    )
    .addOption(
      new Option('--status', "show the daemons' versions, reloads and certificates").conflicts([
        ...NOT_WITH_INSPECTION,
        'commands',
      ]),
    )
    .optionsGroup('Request:')
    .option('-p, --param <name=value>', 'a named parameter; repeat it for several values', collect)
    .option('--stdin <file>', "send this file as the command's input; - is stdin");
  addCredentialFlags(program).addOption(
    new Option('--legacy', 'speak to Perl Foca servers').conflicts(['stream', 'nagios']),
  );
  addBrokerFlags(program);
  return addPaceFlags(program, `${CLIENT_DEFAULTS.timeout}; none with --stream or 0`)
    .optionsGroup('Output:')
    .addOption(
      new Option('-b, --gather', 'print each distinct answer once, under its hosts').conflicts([
        'json',
        'stream',
        'outdir',
        'nagios',
      ]),
    )
    .addOption(
      new Option('--diff', 'show how each group differs from the largest').conflicts([
        'json',
        'stream',
        'outdir',
        'nagios',
      ]),
    )
    .option('--json', 'one JSON line for each host')
    .option('--stream', 'print output as it is written')
    .option('--outdir <dir>', 'write HOST.stdout and HOST.stderr there')
    .option('-N, --no-label', 'leave "host:" off each line')
    .addOption(
      new Option('--nagios', 'act as a Nagios plugin, with the worst result').conflicts([
        'json',
        'stream',
        'outdir',
        ...ROLLOUT_FLAGS,
      ]),
    )
    .optionsGroup('Rollout:')
    .option('--window <n|n%>', 'hosts under way at once; 1,25%,100% widens as hosts succeed', windowSizes)
    .option('--canary <n>', 'this many go first, and must all succeed', wholeNumber(1, 1_000_000))
    .option('--policy <file>', 'sequences and constraints by tag')
    .option('--max-failures <n|n%>', 'past this many, no more start (default: 0)', failureShare)
    .option('--before <cmd>', 'a listed command to run first on each host')
    .option('--check <cmd>', 'one to repeat after the command until it is ok')
    .option('--check-timeout <time>', 'how long to repeat it (default: 60)', seconds)
    .option('--after <cmd>', 'one to run last')
    .addOption(
      new Option('--expect-restart <what>', 'the command restarts this; wait for it to come back')
        .choices(['host', 'daemon'])
        .conflicts('legacy'),
    )
    .option('--restart-timeout <time>', 'how long to wait for a restart (default: 10m)', seconds)
    .option('--pause <time>', 'how long a host then keeps its place', secondsOrZero)
    .option('--plan', 'print the schedule and send nothing')
    .option('--journal <file>', 'record the run in this new file')
    .addOption(new Option('--resume <file>', 'go on with the run in a journal').conflicts(FIXED_BY_JOURNAL.split(' ')))
    .option('--retry <failed|unconfirmed>', 'with --resume, run such hosts again', (text, earlier: string[] = []) => [
      ...earlier,
      ...retryKinds(text),
    ])
    .addHelpText('after', EXAMPLES);
}

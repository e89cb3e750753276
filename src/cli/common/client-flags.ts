// The flags for hosts, credentials, the broker and the pace, which foca-multi, foca-console and foca-mcp all take.
import type { Command } from 'commander';
import { CLIENT_DEFAULTS } from '../../index.js';
import { MIB, parseDuration, parseSize } from '../../shared/text/units.js';
import { collect, flagParser, seconds, wholeNumber } from './flag-values.js';
import { guardRepeatedFlags } from './repeated-flags.js';

export interface ClientFlags {
  hosts?: string[];
  exclude?: string[];
  excludeFile?: string[];
  group?: string[];
  all?: boolean;
  hostsFile?: string[];
  hostsColumn?: string;
  inventory?: string;
  port?: number;
  tokenFile?: string;
  tls?: boolean;
  tlsCa?: string;
  tlsCert?: string;
  tlsKey?: string;
  broker?: string | false;
  brokerCa?: string;
  brokerCreds?: string;
  discover?: boolean;
  fanout?: number;
  connectTimeout?: number;
  timeout?: number;
  maxReply?: number;
}

export const secondsOrZero = flagParser('seconds, or a time such as 500ms or 5m', (text) => {
  const ms = parseDuration(text);
  return ms === undefined ? undefined : ms / 1000;
});

const replySize = flagParser('a size up to 500M', (text) => {
  const bytes = parseSize(text);
  return bytes && bytes <= 500 * MIB ? bytes : undefined;
});

export function addHostFlags(program: Command, { takesStdin }: { takesStdin: boolean }): Command {
  return guardRepeatedFlags(program)
    .optionsGroup('Hosts:')
    .option(
      '-w, --hosts <expr>',
      `hosts such as web[01-20],db1${takesStdin ? '; - reads a list from stdin' : ''}`,
      collect,
    )
    .option('-x, --exclude <expr>', 'leave these hosts out', collect)
    .option('--exclude-file <file>', 'leave out the hosts in this file', collect)
    .option('-g, --group <tag>', 'the hosts of an inventory tag', collect)
    .option('-a, --all', 'every host in the inventory')
    .option('--hosts-file <file>', 'a list of hosts or expressions', collect)
    .option('--hosts-column <name>', 'each such file is a table, with its hosts in this column')
    .option('--discover', 'let -a and wildcards choose from the hosts at the broker; alone, take them all')
    .option('-i, --inventory <file>', 'default: $FOCA_INVENTORY, else ~/.config/foca/inventory.yaml')
    .option('--port <port>', `for hosts without one (default: ${CLIENT_DEFAULTS.port})`, wholeNumber(1, 65535));
}

export function addCredentialFlags(program: Command): Command {
  return program
    .option('--token-file <file>', 'a Bearer token (default: $FOCA_TOKEN)')
    .option('--tls', 'use HTTPS; the next three imply it')
    .option('--tls-ca <file>', "trust this authority in place of the system's")
    .option('--tls-cert <file>', 'a client certificate')
    .option('--tls-key <file>', 'its key')
    .option('--no-tls', "use plain HTTP, whatever the inventory's client says");
}

export function addBrokerFlags(program: Command): Command {
  return program
    .optionsGroup('Broker:')
    .option('--broker <urls>', 'reach the hosts through this NATS broker; it needs the three TLS files')
    .option('--broker-ca <file>', "the authority of the broker's own certificate (default: --tls-ca)")
    .option('--broker-creds <file>', 'log in with this .creds file, at a broker that uses JWTs')
    .option('--no-broker', 'reach the hosts directly, whatever the inventory or the journal says');
}

/** `defaultTimeout` says in words how long a host is waited for without `-u`. */
export function addPaceFlags(program: Command, defaultTimeout: string, defaultMaxReply = '64M'): Command {
  return program
    .optionsGroup('Pace:')
    .option('-f, --fanout <n>', `hosts asked at once (default: ${CLIENT_DEFAULTS.fanout})`, wholeNumber(1, 1_000_000))
    .option(
      '-t, --connect-timeout <time>',
      `for each host to connect (default: ${CLIENT_DEFAULTS.connectTimeout})`,
      seconds,
    )
    .option(
      '-u, --timeout <time>',
      `for each host to answer (default: ${defaultTimeout})`,
      (text) => secondsOrZero(text) || Infinity,
    )
    .option('--max-reply <size>', `the largest reply taken from one host (default: ${defaultMaxReply})`, replySize);
}

/** Adds all of these flags, for the long-running programs: foca-console and foca-mcp. */
export function addServiceFlags(program: Command): Command {
  addHostFlags(program, { takesStdin: false });
  addCredentialFlags(program.optionsGroup('Credentials:'));
  addBrokerFlags(program);
  return addPaceFlags(program, "the command's own timeout and 30 s; none with 0", '256K');
}

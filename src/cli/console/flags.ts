import { Command, Option } from 'commander';
import { VERSION } from '../../index.js';
import { addServiceFlags, type ClientFlags } from '../common/client-flags.js';
import { collect, flagParser } from '../common/flag-values.js';

export const GRACE_SECONDS = 10;
const DEFAULT_ADDRESS = { host: '127.0.0.1', port: 8666 };

export interface ConsoleFlags extends ClientFlags {
  listen: { host: string; port: number };
  stateDir?: string;
  users?: string;
  policy?: string;
  webCert?: string;
  webKey?: string;
  webName?: string[];
  check?: boolean;
}

const EXAMPLES = `
Examples:
  foca-console -w 'web[01-20],db1'     for one user, on loopback; it prints a link
  foca-console -a -i inventory.yaml --users users.yaml --listen 0.0.0.0:8666 --web-cert c.crt --web-key c.key
  foca token --console oncall          print a new user for the users file

SIGHUP reads the users, the hosts and the certificate again. SIGTERM gives the hosts that are
under way ${GRACE_SECONDS} seconds, and leaves their jobs interrupted.`;

const parseAddress = flagParser('ADDRESS:PORT, such as 0.0.0.0:8666 or [::1]:8666, or a port', (text) => {
  const [, ipv6, name, port] = /^(?:(?:\[([\da-f:.]+)\]|([\w.-]+)):)?(\d{1,5})$/i.exec(text) ?? [];
  const host = ipv6 ?? name ?? DEFAULT_ADDRESS.host;
  return Number(port) <= 65535 ? { host, port: Number(port) } : undefined;
});

export function defineProgram(): Command {
  const listen = new Option('--listen <address>', 'where the page and the API are served').argParser(parseAddress);
  const program = new Command('foca-console')
    .description('Serve a web page and a job API over a fleet of Foca hosts.')
    .version(VERSION)
    .exitOverride()
    .optionsGroup('Console:')
    .addOption(listen.default(DEFAULT_ADDRESS, `${DEFAULT_ADDRESS.host}:${DEFAULT_ADDRESS.port}`))
    .option('--state-dir <dir>', 'where jobs are kept (default: ~/.local/state/foca-console)')
    .option('--users <file>', 'who may run and approve what; without it there is one user')
    .option('--policy <file>', 'sequences and constraints for every job that changes things')
    .option('--web-cert <file>', 'serve HTTPS with this certificate')
    .option('--web-key <file>', 'its key')
    .option('--web-name <name>', "another name that browsers call it by, such as a proxy's (may repeat)", collect)
    .option('--check', 'only check the flags and the files that they name');
  return addServiceFlags(program).addHelpText('after', EXAMPLES);
}

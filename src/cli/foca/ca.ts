// The subcommands of "foca ca".
import { type Command, Option } from 'commander';
import type { Side } from '../../pki/certificate.js';
import { printable } from '../../shared/text/printable.js';
import { collect, wholeNumber } from '../common/flag-values.js';

interface LeafFlags {
  dir: string;
  days: number;
  only?: Side;
}

interface SignFlags extends LeafFlags {
  name?: string[];
  renewalFor?: string;
}

/** The certificate library is large, and only these commands need it. */
const loadAuthority = (): Promise<typeof import('../../pki/ca/authority.js')> => import('../../pki/ca/authority.js');

function printLines(lines: readonly string[]): void {
  for (const line of lines) process.stdout.write(`${printable(line)}\n`);
}

export function addCaCommands(program: Command): void {
  const ca = program.command('ca').description('a small certificate authority: init, issue, request, sign');
  const subcommand = (name: string, description: string, days: number): Command =>
    ca
      .command(name)
      .description(description)
      .option('--dir <folder>', 'where the authority and its certificates are kept', 'foca-ca')
      .option('--days <number>', 'how long the certificate is valid', wholeNumber(1, 36500), days);
  const only = (): Option =>
    new Option('--only <side>', 'make it valid for one side alone').choices(['server', 'client']);

  subcommand('init', 'make ca.crt and ca.key', 3650).action(async ({ dir, days }: LeafFlags) => {
    const { init } = await loadAuthority();
    printLines(await init(dir, days));
  });
  subcommand('issue', 'make NAME.crt and NAME.key; if the key exists, renew the certificate for it', 365)
    .argument('<name>', "a host's name or address, or a caller's name")
    .argument('[more...]', 'more names and addresses for the same certificate')
    .addOption(only())
    .action(async (name: string, more: string[], { dir, days, only }: LeafFlags) => {
      const { issue } = await loadAuthority();
      printLines(await issue(dir, [name, ...more], days, only));
    });
  ca.command('request')
    .description('on a host, make NAME.key and a signing request NAME.csr; a key that exists is kept')
    .argument('<name>', "a host's name or address, or a caller's name")
    .argument('[more...]', 'more names and addresses for the same certificate')
    .option('--dir <folder>', 'where the key and the request are written', 'foca-ca')
    .action(async (name: string, more: string[], { dir }: LeafFlags) => {
      const { writeRequest } = await import('../../pki/ca/requests.js');
      printLines(await writeRequest(dir, [name, ...more]));
    });
  subcommand('sign', 'make NAME.crt for a signing request, taking only its key and its names', 365)
    .argument('<csr>', 'a PEM or DER certificate signing request')
    .option('--name <name>', "use this name in place of the request's (may repeat)", collect)
    .addOption(only())
    .addOption(
      new Option('--renewal-for <host>', "sign it only if it renews this host's own certificate").conflicts([
        'name',
        'only',
      ]),
    )
    .action(async (csr: string, { dir, days, only, name, renewalFor }: SignFlags) => {
      const { renew, sign } = await loadAuthority();
      printLines(
        await (renewalFor === undefined ? sign(dir, csr, name, days, only) : renew(dir, csr, renewalFor, days)),
      );
    });
}

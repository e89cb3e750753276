import { Command, CommanderError, Option } from 'commander';
import { VERSION } from '../protocol/version.js';
import { DEFAULT_PORT } from '../protocol/wire.js';
import { DEFAULT_GRACE_SECONDS, DEFAULT_TIMEOUT_SECONDS } from '../server/options.js';
import { parseBoolean } from '../text/units.js';
import { printError, seconds, USAGE_ERROR, wholeNumber } from './flags.js';
import { addCaCommands } from './foca/ca.js';
import { check } from './foca/check.js';
import { type ServeFlags, serve } from './foca/serve.js';
import { token } from './foca/token.js';

const EXAMPLES = `
Examples:
  foca                                 serve ./commands.yaml on 127.0.0.1:${DEFAULT_PORT}
  foca serve --commands-file /etc/foca/commands.yaml --host 0.0.0.0
  foca check --strict /etc/foca/commands.yaml
  foca token bot                       make a token and its access entry
  foca ca init && foca ca issue web1.example.com
  curl 'localhost:${DEFAULT_PORT}/df?args=-h'     call a command`;

const SIGNALS = `
SIGHUP reloads. SIGTERM gives running commands ${DEFAULT_GRACE_SECONDS} seconds, then ends them; a second one ends them now.`;

/** A flag that can also be set as FOCA_FLAG_NAME. */
function setting(flags: string, description: string): Option {
  const option = new Option(flags, description);
  return option.env(`FOCA_${option.name().toUpperCase().replaceAll('-', '_')}`);
}

// An environment file unsets a variable by leaving it empty, and commander takes any value as "on".
for (const [name, value] of Object.entries(process.env)) {
  const off = name === 'FOCA_DEBUG' && (value === '0' || parseBoolean(value ?? '') === false);
  if (name.startsWith('FOCA_') && (value === '' || off)) delete process.env[name];
}

const program = new Command('foca')
  .description('Run only the commands that an operator has listed, over HTTP.')
  .version(VERSION)
  .exitOverride()
  .addHelpText('after', EXAMPLES);

program
  .command('serve', { isDefault: true })
  .description('serve the commands (the default)')
  .addOption(setting('--commands-file <file>', 'the commands to serve').default('commands.yaml'))
  .addOption(setting('--host <address>', 'the address to listen on (default: 127.0.0.1)'))
  .addOption(setting('--port <port>', `the TCP port (default: ${DEFAULT_PORT})`).argParser(wholeNumber(0, 65535)))
  .addOption(setting('--socket <path>', 'listen on a Unix socket; on TCP too if --host or --port is given'))
  .addOption(
    setting('--timeout <time>', 'for commands with none of their own')
      .argParser(seconds)
      .default(DEFAULT_TIMEOUT_SECONDS),
  )
  .addOption(setting('--server-class <file>', 'a module whose default export extends FocaServer'))
  .addOption(setting('--audit-log <file>', 'append a JSON line for each start, end, refusal and reload'))
  .addOption(setting('--tls-cert <file>', 'serve HTTPS with this certificate'))
  .addOption(setting('--tls-key <file>', "the certificate's key"))
  .addOption(setting('--tls-ca <file>', 'verify client certificates against this authority'))
  .addOption(
    setting('--launcher <name>', 'how processes are started').choices(['auto', 'native', 'portable']).default('auto'),
  )
  .addOption(setting('--debug', 'log every request, monitoring routes too'))
  .allowExcessArguments()
  .addHelpText('after', SIGNALS)
  .action((flags: ServeFlags, { args: [stray] }: Command) => {
    if (stray !== undefined)
      program.error(`error: unknown command '${stray}'; the commands are serve, check, token and ca`);
    return serve(flags);
  });

program
  .command('check')
  .description('validate a commands file and list its commands')
  .argument('[file]', 'the commands file')
  .addOption(setting('--commands-file <file>', 'the same as the argument').default('commands.yaml'))
  .addOption(setting('--host <address>', 'also check that it may be served there'))
  .addOption(setting('--tls-cert <file>', 'also check these TLS files'))
  .addOption(setting('--tls-key <file>', "the certificate's key"))
  .addOption(setting('--tls-ca <file>', 'the authority for client certificates'))
  .option('--strict', 'exit 1 on warnings too')
  .action((file: string | undefined, flags: ServeFlags & { commandsFile: string; strict?: boolean }) => {
    process.exitCode = check(file ?? flags.commandsFile, flags.strict ?? false, flags);
  });

program
  .command('token')
  .description('print a new random token and the access entry for it')
  .argument('<name>', 'the name of the caller')
  .option('--out <file>', 'write the token to this new file (mode 0600) and print only the entry')
  .action((name: string, flags: { out?: string }) => token(name, flags.out));

addCaCommands(program);

process.stdout.on('error', () => {});
program.parseAsync().catch((error: unknown) => {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : USAGE_ERROR;
  else {
    printError('foca', error);
    process.exit(1);
  }
});

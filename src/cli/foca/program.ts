// The subcommands and flags of foca.
import { Argument, Command, Option } from 'commander';
import { DEFAULT_BROKER_PORT } from '../../broker/settings.js';
import { DEFAULT_COMMANDS_FILE } from '../../daemon/catalog/missing-file.js';
import { DEFAULT_GRACE_SECONDS, DEFAULT_TIMEOUT_SECONDS } from '../../daemon/options.js';
import { VERSION } from '../../shared/protocol/version.js';
import { DEFAULT_PORT } from '../../shared/protocol/wire.js';
import { collect, seconds, wholeNumber } from '../common/flag-values.js';
import { printWarning } from '../common/messages.js';
import { guardRepeatedFlags } from '../common/repeated-flags.js';
import type { Shell } from '../completion/script.js';
import type { BrokerConfigFlags } from './broker-config.js';
import { addCaCommands } from './ca.js';
import { type CheckFlags, check } from './check.js';
import { requestReload, SERVICE_CONTROL_SOCKET } from './control-socket.js';
import { init } from './init.js';
import { misspeltVariableWarnings } from './misspelt-variables.js';
import { type ServeFlags, serve } from './serve.js';
import { token } from './token.js';

const EXAMPLES = `
Examples:
  foca init && foca                    serve a new commands.yaml on 127.0.0.1:${DEFAULT_PORT}
  foca serve --commands-file /etc/foca/commands.yaml --host 0.0.0.0
  foca check --strict /etc/foca/commands.yaml
  foca token bot                       make a token and its access entry
  foca ca init && foca ca issue web1.example.com
  curl 'localhost:${DEFAULT_PORT}/df?args=-h'     call a command`;

const SIGNALS = `
SIGHUP reloads. SIGTERM gives running commands ${DEFAULT_GRACE_SECONDS} seconds, then ends them; a second one ends them now.`;

/** A flag that can also be set as FOCA_FLAG_NAME. */
function optionWithEnv(flags: string, description: string): Option {
  const option = new Option(flags, description);
  return option.env(`FOCA_${option.name().toUpperCase().replaceAll('-', '_')}`);
}

function addServe(program: Command): Command {
  return program
    .command('serve', { isDefault: true })
    .description('serve the commands (the default)')
    .addOption(optionWithEnv('--commands-file <file>', 'the commands to serve').default(DEFAULT_COMMANDS_FILE))
    .addOption(optionWithEnv('--host <address>', 'the address to listen on (default: 127.0.0.1)'))
    .addOption(
      optionWithEnv('--port <port>', `the TCP port (default: ${DEFAULT_PORT})`).argParser(wholeNumber(0, 65535)),
    )
    .addOption(optionWithEnv('--socket <path>', 'listen on a Unix socket; on TCP too if --host or --port is given'))
    .addOption(
      optionWithEnv('--timeout <time>', 'for commands with none of their own')
        .argParser(seconds)
        .default(DEFAULT_TIMEOUT_SECONDS),
    )
    .addOption(optionWithEnv('--server-class <file>', 'a module whose default export extends FocaServer'))
    .addOption(optionWithEnv('--audit-log <file>', 'append a JSON line for each start, end, refusal and reload'))
    .addOption(optionWithEnv('--state-dir <dir>', 'keep runs with a key there, across restarts'))
    .addOption(optionWithEnv('--control-socket <path>', 'take "foca reload" on this Unix socket'))
    .addOption(optionWithEnv('--tls-cert <file>', 'serve HTTPS with this certificate'))
    .addOption(optionWithEnv('--tls-key <file>', "the certificate's key"))
    .addOption(optionWithEnv('--tls-ca <file>', 'verify client certificates against this authority'))
    .addOption(optionWithEnv('--broker <urls>', 'also dial out to this NATS broker, and take calls through it'))
    .addOption(optionWithEnv('--broker-ca <file>', "the authority of the broker's own certificate (default: --tls-ca)"))
    .addOption(optionWithEnv('--broker-creds <file>', 'log in with this .creds file, at a broker that uses JWTs'))
    .addOption(
      optionWithEnv('--launcher <name>', 'how processes are started')
        .choices(['auto', 'native', 'portable'])
        .default('auto'),
    )
    .addOption(optionWithEnv('--debug', 'log every request, monitoring routes too'))
    .allowExcessArguments()
    .addHelpText('after', SIGNALS)
    .action((flags: ServeFlags, { args: [stray], options }: Command) => {
      for (const warning of misspeltVariableWarnings(Object.keys(process.env), options)) printWarning('foca', warning);
      if (stray === undefined) return serve(flags);
      const names = program.commands.map((command) => command.name());
      return program.error(`error: unknown command '${stray}'; the commands are ${names.join(', ')}`);
    });
}

function addCheck(program: Command, serveOptions: readonly Option[]): void {
  program
    .command('check')
    .description('validate a commands file and list its commands')
    .argument('[file]', `the commands file (default: ./${DEFAULT_COMMANDS_FILE}, else that of the installed service)`)
    .addOption(optionWithEnv('--commands-file <file>', 'the same as the argument'))
    .addOption(optionWithEnv('--host <address>', 'also check that it may be served there'))
    .addOption(optionWithEnv('--tls-cert <file>', 'also check these TLS files'))
    .addOption(optionWithEnv('--tls-key <file>', "the certificate's key"))
    .addOption(optionWithEnv('--tls-ca <file>', 'the authority for client certificates'))
    .addOption(optionWithEnv('--broker <urls>', 'also check that it may be served through a broker, without dialling'))
    .option('--strict', 'exit 1 on warnings too')
    .action(async (file: string | undefined, flags: CheckFlags) => {
      process.exitCode = await check({ ...flags, commandsFile: file ?? flags.commandsFile }, serveOptions);
    });
}

function addBrokerConfig(program: Command): void {
  program
    .command('broker-config')
    .description("print nats-server's configuration for a fleet")
    .requiredOption('--cert <name>', 'the name that the certificate of this server was issued under')
    .option('--dir <folder>', 'where the authority and its certificates are kept', 'foca-ca')
    .option('--listen <address>', 'where hosts and callers connect', `0.0.0.0:${DEFAULT_BROKER_PORT}`)
    .option('--hosts <expr>', 'the hosts that may connect, such as web[1-9].example.com (may repeat)', collect)
    .option('--hosts-file <file>', 'a list of more of them (may repeat)', collect)
    .option('-i, --inventory <file>', 'for tags in --hosts')
    .requiredOption('--callers <names>', 'who may call them, with commas (may repeat)', collect)
    .option('--routes <servers>', 'for a cluster: NAME:PORT of every server, with commas (default port: 6222)')
    .option('--cluster-listen <address>', "where the other servers connect (default: this one's port in --routes)")
    .action(async (flags: BrokerConfigFlags) => (await import('./broker-config.js')).brokerConfig(flags));
}

export function defineProgram(): Command {
  const program = new Command('foca')
    .description('Run only the commands that an operator has listed, over HTTP.')
    .version(VERSION)
    .exitOverride()
    .addHelpText('after', EXAMPLES);

  const { options: serveOptions } = addServe(program);

  program
    .command('init')
    .description(`write a starter ${DEFAULT_COMMANDS_FILE}; nothing is overwritten`)
    .argument('[dir]', 'the folder to write it in', '.')
    .action(init);

  addCheck(program, serveOptions);

  program
    .command('reload')
    .description('have a running daemon reload, and fail if it cannot')
    .addOption(optionWithEnv('--control-socket <path>', 'as the daemon was given it').default(SERVICE_CONTROL_SOCKET))
    .action(({ controlSocket }: { controlSocket: string }) => requestReload(controlSocket));

  program
    .command('token')
    .description('print a new random token and the access entry for it')
    .argument('<name>', 'the name of the caller')
    .option('--out <file>', 'write the token to this new file (mode 0600) and print only the entry')
    .option('--console', "print an entry for foca-console's users file")
    .action(token);

  addCaCommands(program);
  addBrokerConfig(program);

  program
    .command('completion')
    .description("print a shell's completion for Foca's programs")
    .addArgument(new Argument('<shell>', 'bash, zsh or fish').choices(['bash', 'zsh', 'fish']))
    .action(async (shell: Shell) => {
      const { completionScript } = await import('../completion/script.js');
      process.stdout.write(completionScript(shell, program));
    });

  return guardRepeatedFlags(program);
}

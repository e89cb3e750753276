// "foca check": loads a commands file as the daemon would, and lists its commands and warnings.
import { existsSync, realpathSync } from 'node:fs';
import { isIP } from 'node:net';
import { dirname, join } from 'node:path';
import type { Option } from 'commander';
import { sudoFaultOfThisProcess } from '../../daemon/catalog/check-sudo.js';
import { loadCatalog } from '../../daemon/catalog/load.js';
import { DEFAULT_COMMANDS_FILE, requireCommandsFile } from '../../daemon/catalog/missing-file.js';
import { brokerWarnings, loadConfig, tlsWarnings } from '../../daemon/config/load-config.js';
import { requireAccessSection } from '../../daemon/config/require-access.js';
import { DEFAULT_TIMEOUT_SECONDS, type FocaServerOptions } from '../../daemon/options.js';
import { commandTable } from '../../daemon/routes/listing.js';
import { isLoopback } from '../../shared/protocol/network.js';
import { printable } from '../../shared/text/printable.js';
import { actAsService } from './as-service.js';
import { sandboxSudoFault } from './sandbox.js';
import { readServiceSettings, type ServiceSettings } from './service-settings.js';

/** The options that the daemon would run with. */
export interface CheckFlags extends FocaServerOptions {
  strict?: boolean;
}

/** If no file is named and none is in this folder, the installed service is checked. */
function impliedService({ commandsFile }: CheckFlags): ServiceSettings | undefined {
  const isBare = commandsFile === undefined && !existsSync(DEFAULT_COMMANDS_FILE);
  return isBare ? readServiceSettings() : undefined;
}

/**
 * A file under the folder of the service's commands file is checked against the service's sandbox, because it is
 * probably an include or the next version.
 */
function sudoFaultFor(file: string, service = readServiceSettings()): string | undefined {
  const serviceFile = service?.environment.get('FOCA_COMMANDS_FILE');
  const realFolder = (path: string): string => join(realpathSync(dirname(path)), '/');
  const isForService = serviceFile && existsSync(serviceFile) && realFolder(file).startsWith(realFolder(serviceFile));
  return service && isForService ? sandboxSudoFault(service.sandbox) : sudoFaultOfThisProcess();
}

/** A folder stands for the commands file in it, as in `foca init`. */
function resolveCommandsFile(path: string): string {
  return existsSync(`${path}/`) ? join(path, DEFAULT_COMMANDS_FILE) : path;
}

/** Returns the exit code. Errors are thrown. */
export async function check(flags: CheckFlags, serveOptions: readonly Option[]): Promise<number> {
  const settings = impliedService(flags);
  const service = settings && actAsService(settings, serveOptions);
  const options = { ...service?.options, ...flags };
  const file = resolveCommandsFile(flags.commandsFile ?? service?.options.commandsFile ?? DEFAULT_COMMANDS_FILE);
  requireCommandsFile(file);
  const catalog = loadCatalog(file, {
    timeoutMs: DEFAULT_TIMEOUT_SECONDS * 1000,
    sudoFault: () => sudoFaultFor(file, settings),
  });
  const { commands } = catalog;
  const { host = '' } = options;
  const { broker, tls } = loadConfig(catalog, options);
  // A certificate that only ends soon must not fail --strict, since some are issued for a day.
  const fileWarnings = [...catalog.warnings, ...tlsWarnings({ tls }, 0)];
  const warnings = [...(service?.warnings ?? []), ...fileWarnings, ...brokerWarnings({ catalog, broker })];
  if (broker) (await import('../../broker/login.js')).createLogin(broker, 'host');
  if (isIP(host) && !isLoopback(host)) requireAccessSection(catalog, host);
  process.stdout.write(commandTable(commands.values()));
  for (const warning of warnings) process.stderr.write(`warning: ${printable(warning)}\n`);
  process.stderr.write(`${printable(file)}: ${commands.size} command(s), ${warnings.length} warning(s)\n`);
  return flags.strict && warnings.length > 0 ? 1 : 0;
}

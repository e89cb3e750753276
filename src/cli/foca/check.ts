import { existsSync } from 'node:fs';
import { isIP } from 'node:net';
import { join } from 'node:path';
import type { Option } from 'commander';
import { loadCatalog } from '../../config/load.js';
import { DEFAULT_COMMANDS_FILE, requireCommandsFile } from '../../config/missing-file.js';
import { isLoopback } from '../../config/network.js';
import { requireAccessSection } from '../../server/access/gate.js';
import { brokerWarningsOf, configFrom } from '../../server/loaded-config.js';
import { DEFAULT_TIMEOUT_SECONDS, type FocaServerOptions } from '../../server/options.js';
import { commandTable } from '../../server/routes/listing.js';
import { printable } from '../../text/printable.js';
import { actAsService, type ServiceCheck } from './as-service.js';
import { serviceSettings } from './service-settings.js';

/** The options that the daemon would run with. */
export interface CheckFlags extends FocaServerOptions {
  strict?: boolean;
}

/** With no file named and none in this folder, the installed service is meant. */
function serviceMeant({ commandsFile }: CheckFlags, serveOptions: readonly Option[]): ServiceCheck | undefined {
  const isBare = commandsFile === undefined && !existsSync(DEFAULT_COMMANDS_FILE);
  const service = isBare ? serviceSettings() : undefined;
  return service && actAsService(service, serveOptions);
}

/** A folder stands for the commands file in it, as in `foca init`. */
function fileAt(path: string): string {
  return existsSync(`${path}/`) ? join(path, DEFAULT_COMMANDS_FILE) : path;
}

/** Returns the exit code. Errors are thrown. */
export async function check(flags: CheckFlags, serveOptions: readonly Option[]): Promise<number> {
  const service = serviceMeant(flags, serveOptions);
  const options = { ...service?.options, ...flags };
  const file = fileAt(flags.commandsFile ?? service?.options.commandsFile ?? DEFAULT_COMMANDS_FILE);
  requireCommandsFile(file);
  const catalog = loadCatalog(file, { timeoutMs: DEFAULT_TIMEOUT_SECONDS * 1000 });
  const { commands } = catalog;
  const { host = '' } = options;
  const { broker } = configFrom(catalog, options);
  const warnings = [...(service?.warnings ?? []), ...catalog.warnings, ...brokerWarningsOf({ catalog, broker })];
  if (broker) (await import('../../broker/login.js')).loginOf(broker, 'host');
  if (isIP(host) && !isLoopback(host)) requireAccessSection(catalog, host);
  process.stdout.write(commandTable(commands.values()));
  for (const warning of warnings) process.stderr.write(`warning: ${printable(warning)}\n`);
  process.stderr.write(`${printable(file)}: ${commands.size} command(s), ${warnings.length} warning(s)\n`);
  return flags.strict && warnings.length > 0 ? 1 : 0;
}

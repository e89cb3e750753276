import { existsSync } from 'node:fs';
import { isIP } from 'node:net';
import { loadCatalog } from '../../config/load.js';
import { DEFAULT_COMMANDS_FILE, requireCommandsFile } from '../../config/missing-file.js';
import { isLoopback } from '../../config/network.js';
import { requireAccessSection } from '../../server/access/gate.js';
import { loadTls } from '../../server/listen/tls.js';
import { DEFAULT_TIMEOUT_SECONDS, type FocaServerOptions } from '../../server/options.js';
import { commandTable } from '../../server/routes/listing.js';
import { printable } from '../../text/printable.js';
import { serviceSettings } from './service-settings.js';

/** The options that the daemon would run with. */
export interface CheckFlags extends FocaServerOptions {
  strict?: boolean;
}

/** With no file named and none in this folder, the installed service's is meant, with the address that it listens on. */
function withDefaults(flags: CheckFlags): CheckFlags & { commandsFile: string } {
  const useService = flags.commandsFile === undefined && !existsSync(DEFAULT_COMMANDS_FILE);
  const service = useService ? serviceSettings() : undefined;
  return {
    ...flags,
    commandsFile: flags.commandsFile ?? service?.commandsFile ?? DEFAULT_COMMANDS_FILE,
    host: flags.host ?? service?.host,
  };
}

/** Returns the exit code. Errors are thrown. */
export function check(flags: CheckFlags): number {
  const { commandsFile: file, strict, ...options } = withDefaults(flags);
  requireCommandsFile(file);
  const catalog = loadCatalog(file, { timeoutMs: DEFAULT_TIMEOUT_SECONDS * 1000, thorough: true });
  const { commands, warnings } = catalog;
  const { host = '' } = options;
  loadTls(options);
  if (isIP(host) && !isLoopback(host)) requireAccessSection(catalog, host);
  process.stdout.write(commandTable(commands.values()));
  for (const warning of warnings) process.stderr.write(`warning: ${printable(warning)}\n`);
  process.stderr.write(`${printable(file)}: ${commands.size} command(s), ${warnings.length} warning(s)\n`);
  return strict && warnings.length > 0 ? 1 : 0;
}

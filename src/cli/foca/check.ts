import { isIP } from 'node:net';
import { loadCatalog } from '../../config/load.js';
import { isLoopback } from '../../config/network.js';
import { requireAccessSection } from '../../server/access/gate.js';
import { loadTls } from '../../server/listen/tls.js';
import { DEFAULT_TIMEOUT_SECONDS, type FocaServerOptions } from '../../server/options.js';
import { commandTable } from '../../server/routes/listing.js';
import { printable } from '../../text/printable.js';

/** Returns the exit code. Errors are thrown. `options` are those that the daemon would run with. */
export function check(file: string, strict: boolean, options: FocaServerOptions): number {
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

import { loadCatalog } from '../../config/load.js';
import { DEFAULT_TIMEOUT_SECONDS } from '../../server/options.js';
import { commandTable } from '../../server/routes/listing.js';
import { printable } from '../../text/printable.js';

/** Returns the exit code. Errors are thrown. */
export function check(file: string, strict: boolean): number {
  const { commands, warnings } = loadCatalog(file, DEFAULT_TIMEOUT_SECONDS * 1000);
  process.stdout.write(commandTable(commands.values()));
  for (const warning of warnings) process.stderr.write(`warning: ${printable(warning)}\n`);
  process.stderr.write(`${printable(file)}: ${commands.size} command(s), ${warnings.length} warning(s)\n`);
  return strict && warnings.length > 0 ? 1 : 0;
}

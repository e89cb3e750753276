import type { Fleet } from '../jobs/hosts/fleet.js';
import type { Listings } from '../jobs/hosts/listings.js';
import type { Log } from '../jobs/log.js';
import type { ConsoleClient } from './console-client.js';

/** The operator's settings, and the services that all parts of the MCP server share. */
export interface McpContext {
  readonly fleet: Fleet;
  readonly listings: Listings;
  readonly maxHosts: number;
  /** Patterns of the commands that may change things without the console. */
  readonly allow: readonly string[];
  readonly console: ConsoleClient | undefined;
  /** How long a request waits before it returns what is known. */
  readonly waitSeconds: number;
  readonly log: Log;
}

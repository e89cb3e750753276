import { Console } from 'node:console';
import { setTimeout as sleep } from 'node:timers/promises';
import { StdioServerTransport, serveStdio } from '@modelcontextprotocol/server/stdio';
import { Fleet } from '../jobs/hosts/fleet.js';
import { Listings } from '../jobs/hosts/listings.js';
import { Calls } from '../mcp/calls/calls.js';
import { ConsoleClient } from '../mcp/console-client.js';
import type { McpContext } from '../mcp/context.js';
import { createServer } from '../mcp/server.js';
import { ToolRegistry } from '../mcp/tools/registry.js';
import { shortened } from '../shared/text/printable.js';
import { MIB } from '../shared/text/units.js';
import { readFleetSetup } from './common/client-inputs.js';
import { exitOnFailure } from './common/messages.js';
import { ServiceLog } from './common/service-log.js';
import { sizePoolForAnyFleet } from './common/thread-pool.js';
import { readConsoleAddress } from './mcp/console-address.js';
import { defineProgram, type McpFlags, readFlags } from './mcp/flags.js';

const PROGRAM = 'foca-mcp';
const MAX_MESSAGE_BYTES = MIB;
/**
 * How long each of the two steps of a shutdown may take. Clients kill a server about two seconds after they close its
 * input.
 */
const SHUTDOWN_STEP_MS = 900;

const log = new ServiceLog(PROGRAM);
const closing = new AbortController();

async function createContext(flags: McpFlags): Promise<McpContext> {
  const address = readConsoleAddress(flags, log.warn);
  const fleet = new Fleet(await readFleetSetup(flags, log.warn), closing.signal);
  return {
    fleet,
    listings: new Listings(fleet),
    maxHosts: flags.maxHosts,
    allow: (flags.allow ?? []).flatMap((patterns) => patterns.split(',').map((each) => each.trim())),
    console: address && new ConsoleClient(address, closing.signal),
    waitSeconds: flags.wait,
    log,
  };
}

/**
 * Cancels all calls and exits. A change that has reached a host keeps running there, and the log says how far it had
 * come.
 */
async function shutDown(calls: Calls): Promise<never> {
  await Promise.race([calls.cancelAll(), sleep(SHUTDOWN_STEP_MS)]);
  closing.abort();
  await Promise.race([Promise.all([calls.cancelAll(), calls.context.fleet.idle()]), sleep(SHUTDOWN_STEP_MS)]);
  process.exit(0);
}

function serve(registry: ToolRegistry, calls: Calls): void {
  const transport = new StdioServerTransport(process.stdin, process.stdout, { maxBufferSize: MAX_MESSAGE_BYTES });
  const onerror = ({ message }: Error): void => log.warn(shortened(message, 200));
  serveStdio(() => createServer(registry, calls), { transport, onerror });
  const { onclose, onmessage } = transport;
  transport.onclose = () => {
    onclose?.();
    void shutDown(calls);
  };
  // The MCP library ignores a cancellation of a request that it has already answered, so that is handled here.
  transport.onmessage = (message) => {
    if ('method' in message && message.method === 'notifications/cancelled')
      calls.retractReply(message.params?.requestId);
    onmessage?.(message);
  };
}

async function main(): Promise<void> {
  const registry = new ToolRegistry(await createContext(readFlags(defineProgram().parse())));
  const calls = new Calls(registry.context, () => registry.rebuild());
  for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP']) process.on(signal, () => shutDown(calls));
  await registry.context.fleet.firstScope();
  serve(registry, calls);
  if (process.stdin.isTTY) log.info('waiting for an MCP client on standard input; docs/mcp.md shows how to set one up');
  await registry.keepFresh();
}

// Only the protocol may use standard output, so anything that a library prints goes to standard error.
globalThis.console = new Console(process.stderr);
sizePoolForAnyFleet();
main().catch((error: unknown) => exitOnFailure(PROGRAM, error));

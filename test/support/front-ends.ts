// foca-multi, the console and the MCP server, each put together from its flags as its program does it, but inside the
// test's process. A property test can then afford hundreds of cases.
import { join } from 'node:path';
import { Client, InMemoryTransport } from '@modelcontextprotocol/client';
import { readClientOptions, readFleetSetup, readHostQuery } from '../../src/cli/common/client-inputs.js';
import { defineProgram as consoleProgram } from '../../src/cli/console/flags.js';
import { defineProgram as mcpProgram } from '../../src/cli/mcp/flags.js';
import { defineProgram as multiProgram } from '../../src/cli/multi/flags.js';
import { startRollout } from '../../src/cli/multi/rollout.js';
import { Console } from '../../src/console/console.js';
import { Fleet } from '../../src/jobs/hosts/fleet.js';
import { Listings } from '../../src/jobs/hosts/listings.js';
import { Calls } from '../../src/mcp/calls/calls.js';
import { ConsoleClient } from '../../src/mcp/console-client.js';
import { createServer } from '../../src/mcp/server.js';
import { ToolRegistry } from '../../src/mcp/tools/registry.js';
import { InputError } from '../../src/shared/text/errors.js';
import { apiOf, tokenOf } from './console.js';
import { root, until } from './programs.js';

const parse = (program, args) => program.parse(args, { from: 'user' }).opts();
const ignore = () => {};

/** The result of `work`, or `{ refusal }` if the input was refused. */
export async function orRefusal(work) {
  try {
    return await work;
  } catch (error) {
    if (error instanceof InputError) return { refusal: error.message };
    throw error;
  }
}

/** What `foca-multi --plan --json` prints, with its warnings. */
export async function planInMulti(args, command) {
  const flags = parse(multiProgram(), [...args, '--plan', '--json', command]);
  const [printed, warnings] = [[], []];
  await startRollout({
    flags,
    words: [command],
    wordBeforeCommand: '--',
    hosts: await readHostQuery(flags),
    clientOptions: readClientOptions(flags, ({ message }) => warnings.push(message)),
    input: {},
    terminal: { writeLine: (_stream, line) => printed.push(line), note: ignore },
    interruptions: {},
  });
  return { ...JSON.parse(printed[0]), warnings };
}

/** A console on a free port, with the API of its user `agent`. `logged` collects the warnings of its log. */
export async function openConsole(args) {
  const flags = parse(consoleProgram(), [...args, '--listen', '0']);
  const logged = [];
  const log = { info: ignore, warn: (message) => logged.push(message) };
  const readFleet = () => readFleetSetup(flags, log.warn);
  const webConsole = new Console({ ...flags, readFleet, webNames: [], pageFolder: join(root, 'dist/console'), log });
  const url = await webConsole.start();
  return { url, logged, api: apiOf(url, tokenOf('agent')), close: () => webConsole.stop(true) };
}

/** The official client, connected to an MCP server that offers `command`, and files it at the console as `agent`. */
export async function openAgent(args, consoleUrl, command) {
  const flags = parse(mcpProgram(), args);
  const closing = new AbortController();
  const fleet = new Fleet(await readFleetSetup(flags, ignore), closing.signal);
  const context = {
    fleet,
    listings: new Listings(fleet),
    maxHosts: flags.maxHosts,
    allow: [],
    console: new ConsoleClient({ url: consoleUrl, token: tokenOf('agent') }, closing.signal),
    waitSeconds: flags.wait,
    log: { info: ignore, warn: ignore },
  };
  const registry = new ToolRegistry(context);
  const [clientEnd, serverEnd] = InMemoryTransport.createLinkedPair();
  await createServer(registry, new Calls(context, () => registry.rebuild())).connect(serverEnd);
  const client = new Client({ name: 'test', version: '1' });
  await client.connect(clientEnd);
  await until(async () => {
    await registry.refresh();
    return registry.described.some(({ name }) => name === command);
  });
  return {
    async call(name, input) {
      const { structuredContent, content, isError } = await client.callTool({ name, arguments: input });
      return { ...structuredContent, text: content[0].text, isError };
    },
    async close() {
      await client.close();
      closing.abort();
    },
  };
}

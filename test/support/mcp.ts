import { Client } from '@modelcontextprotocol/client';
import { StdioClientTransport } from '@modelcontextprotocol/client/stdio';
import { expect, onTestFinished } from 'vitest';
import { withBytecode } from './bytecode.js';
import { mcpPath } from './programs.js';

export const NEWEST = '2026-07-28';
export const OLDER = '2025-06-18';

function optionsFor(revision) {
  return revision === NEWEST
    ? { versionNegotiation: { mode: { pin: NEWEST } } }
    : { supportedProtocolVersions: [revision] };
}

/** The client asks a subclass's own process for its revisions. For its own class, it starts a second process to ask. */
class OneProcessTransport extends StdioClientTransport {}

/**
 * The official client, connected to a real foca-mcp that ends with the test. A test that names a `revision` goes
 * through the client's usual negotiation, and the others save its second process.
 */
export async function connectAgent(args, { revision: namedRevision, cwd, env: variables } = {}) {
  const revision = namedRevision ?? NEWEST;
  const Transport = namedRevision ? StdioClientTransport : OneProcessTransport;
  const seen = { stderr: '', changes: 0 };
  const listChanged = { tools: { autoRefresh: false, debounceMs: 0, onChanged: () => seen.changes++ } };
  const client = new Client({ name: 'test', version: '1' }, { ...optionsFor(revision), listChanged });
  const env = { HOME: '/nonexistent', ...variables };
  const transport = new Transport({
    command: process.execPath,
    args: withBytecode([mcpPath, ...args]),
    cwd,
    env,
    stderr: 'pipe',
  });
  transport.stderr.on('data', (text) => {
    seen.stderr += text;
  });
  onTestFinished(() => client.close());
  await client.connect(transport);
  const sentIds = [];
  const send = transport.send.bind(transport);
  transport.send = (message, options) => {
    sentIds.push(message.id);
    return send(message, options);
  };
  /** As a client does whose cancel crosses the reply. */
  const cancelLatest = () =>
    send({ jsonrpc: '2.0', method: 'notifications/cancelled', params: { requestId: sentIds.at(-1) } });
  expect(client.getNegotiatedProtocolVersion()).toBe(revision);

  /** The result's structured content, with its `text`, `isError` and size. */
  async function call(name, input, options) {
    const result = await client.callTool({ name, arguments: input }, options);
    const bytes = Buffer.byteLength(JSON.stringify(result));
    return { ...result.structuredContent, text: result.content[0].text, isError: result.isError, bytes };
  }

  /** A call that the test can cancel. */
  function begin(name, input) {
    const cancelling = new AbortController();
    const ended = call(name, input, { signal: cancelling.signal }).catch(() => {});
    return () => {
      cancelling.abort();
      return ended;
    };
  }

  const tools = async () => Object.fromEntries((await client.listTools()).tools.map((tool) => [tool.name, tool]));
  return { client, seen, call, begin, cancelLatest, tools };
}

export const hostsOf = (daemons) => ['-w', daemons.map(({ host }) => host).join()];
export const groupsOf = ({ groups }) => groups.map(({ count, outcome }) => `${count} ${outcome}`);

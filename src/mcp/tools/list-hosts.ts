// The `list_hosts` tool: the hosts and tags that an agent can use, and why any cannot be used now.

import type { CallToolResult, Tool } from '@modelcontextprotocol/server';
import * as z from 'zod/mini';
import { foldHosts } from '../../index.js';
import { reachableHosts } from '../../jobs/hosts/scope-hosts.js';
import { fields, hosts as hostsField } from '../../jobs/json-input.js';
import { shortened } from '../../shared/text/printable.js';
import type { McpContext } from '../context.js';
import { awaitInventory, waitOrAbort } from '../deadline.js';
import { type Arguments, hostsFromText, parseArguments, unlessFiller } from '../input/arguments.js';
import { type SelectedHosts, selectHosts } from '../input/resolve-call.js';
import { shortLine, toolResult } from '../replies/tool-result.js';
import type { ToolRegistry } from './registry.js';
import { describeSilentHosts } from './silent-hosts.js';

// Together these keep the result within the limit on its size.
const MAX_HOSTS_LENGTH = 4000;
const MAX_TAG_HOSTS_LENGTH = 200;
const MAX_TAGS_BYTES = 8000;
const MAX_WARNINGS = 3;
const MAX_TOOL_NAMES_LENGTH = 400;

const listArguments = fields({ hosts: z.optional(hostsField) });
const listReaders = { hosts: (sent: unknown) => hostsFromText(unlessFiller(sent)) };

interface TagData {
  readonly tag: string;
  readonly count: number;
  readonly hosts: string;
}

function tagsAmong(hosts: readonly string[], { fleet }: McpContext): { tags: TagData[]; leftOut: number } {
  const wanted = new Set(hosts);
  const all = (fleet.lastScope?.tags ?? []).map(({ name, hosts: own }) => ({
    name,
    own: own.filter((host) => wanted.has(host)),
  }));
  const present = all.filter(({ own }) => own.length > 0);
  const tags: TagData[] = [];
  let bytes = 0;
  for (const { name, own } of present) {
    const tag = { tag: `@${name}`, count: own.length, hosts: shortened(foldHosts(own), MAX_TAG_HOSTS_LENGTH) };
    bytes += Buffer.byteLength(JSON.stringify(tag));
    if (bytes > MAX_TAGS_BYTES) break;
    tags.push(tag);
  }
  return { tags, leftOut: present.length - tags.length };
}

/** Some clients, such as Codex, list the tools once, and ignore the notice that they have changed. */
function describeMissingTools(registry: ToolRegistry, listed: readonly Tool[], silent: readonly string[]): string[] {
  const known = new Set(listed.map((tool) => JSON.stringify(tool)));
  const newer = registry.described.filter((tool) => !known.has(JSON.stringify(tool))).map(({ name }) => name);
  const names = shortened(newer.join(', '), MAX_TOOL_NAMES_LENGTH);
  const restart = 'ask the user to restart the client';
  const notes: string[] = [];
  if (newer.length > 0) {
    notes.push(
      `These tools are new or have changed since your client listed them: ${names}. If it does not list them again by itself, ${restart}.`,
    );
  }
  if (silent.some((host) => !registry.hasHeardFrom(host))) {
    notes.push(
      `Some hosts have never listed their commands, so those are no tools yet. If tools are still missing once the hosts can be used, ${restart}.`,
    );
  }
  return notes;
}

/** With no expression it lists every host. After a discovery that is more than `*`, which has only the connected ones. */
async function hostsToList(
  expression: z.output<typeof hostsField> | undefined,
  context: McpContext,
): Promise<SelectedHosts> {
  if (expression !== undefined) return selectHosts(expression, context);
  return { hosts: reachableHosts(await context.fleet.scope()), warnings: [] };
}

/** `listed` are the tools that the client has, if it has asked for them. */
export async function listHosts(
  given: Arguments,
  registry: ToolRegistry,
  listed: readonly Tool[] | undefined,
  deadline: AbortSignal,
): Promise<CallToolResult> {
  const { context } = registry;
  const { hosts: expression } = parseArguments(listArguments, listReaders, given);
  const { hosts, warnings, absentNote } = await awaitInventory(hostsToList(expression, context), deadline);
  const startedAt = performance.now();
  await waitOrAbort(context.listings.refresh(hosts), deadline);
  registry.rebuild();
  const current = context.listings.cached(hosts).filter(({ askedAt }) => askedAt >= startedAt);
  const answering = new Set(current.flatMap(({ host, commands }) => (commands ? host : [])));
  const silent = hosts.filter((host) => !answering.has(host));
  const { tags, leftOut } = tagsAmong(hosts, context);
  const names = [hosts, silent].map((each) => shortened(foldHosts(each), MAX_HOSTS_LENGTH));
  const isCut = leftOut > 0 || [...names, ...tags.map((tag) => tag.hosts)].some((text) => text.endsWith('...'));
  const notes = [
    ...(absentNote ? [shortLine(absentNote)] : []),
    ...warnings.slice(0, MAX_WARNINGS).map(({ message }) => shortLine(message)),
    ...describeSilentHosts(current),
    ...(current.length < hosts.length
      ? [`${hosts.length - current.length} hosts had not answered when the time was up.`]
      : []),
    ...(isCut
      ? [`Names that end in "..." are cut, and ${leftOut} tags are left out. Give "hosts" to see a part.`]
      : []),
    ...(registry.leftOut > 0 ? [`${registry.leftOut} of the hosts' commands are no tools, for lack of room.`] : []),
    ...registry.describeFaults(),
    ...(listed ? describeMissingTools(registry, listed, silent) : []),
  ];
  const data = {
    count: hosts.length,
    hosts: names[0],
    unavailable: names[1],
    max_hosts: context.maxHosts,
    tags,
    notes,
  };
  const lines = [
    `${hosts.length} host(s): ${data.hosts}`,
    ...(silent.length > 0 ? [`Cannot be used now: ${data.unavailable}`] : []),
    ...tags.map(({ tag, count, hosts: own }) => `${tag} (${count}): ${own}`),
    `One call takes up to ${context.maxHosts} of them.`,
    ...notes,
  ];
  return toolResult(lines.join('\n'), data, false);
}

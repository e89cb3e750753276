import type { CallToolResult } from '@modelcontextprotocol/server';
import type { JobSummary } from '../../console/api/replies.js';
import { describeHosts } from '../../jobs/hosts/offered-command.js';
import { reasonOf } from '../../shared/text/errors.js';
import type { Calls } from '../calls/calls.js';
import { listOwnJobs } from '../calls/own-jobs.js';
import type { ToolCall } from '../calls/tool-call.js';
import { shortLine, toolResult } from '../replies/tool-result.js';

const MAX_LISTED_CALLS = 20;

type Entry = Record<'handle' | 'command' | 'hosts' | 'state' | 'started_at', string>;

function callEntry({ handle, tool, resolved, job, isUnconfirmed, startedAt }: ToolCall): Entry {
  const state = job?.status.state ?? (isUnconfirmed ? 'unconfirmed' : 'running');
  return {
    handle,
    command: tool.command,
    hosts: describeHosts(resolved?.hosts ?? []),
    state,
    started_at: startedAt.toISOString(),
  };
}

function jobEntry({ id, command, hosts, state, created_at: createdAt }: JobSummary): Entry {
  return { handle: `job-${id}`, command, hosts, state, started_at: createdAt };
}

function shortenEntry({ handle, command, hosts, state, started_at: startedAt }: Entry): Entry {
  const short = { handle: shortLine(handle, 50), command: shortLine(command, 64), hosts: shortLine(hosts, 120) };
  return { ...short, state, started_at: shortLine(startedAt, 30) };
}

/**
 * Answers `get_result` without a handle. It lists the calls that this process remembers, and the agent's jobs in the
 * console.
 */
export async function listCalls(calls: Calls, deadline: AbortSignal): Promise<CallToolResult> {
  const client = calls.context.console;
  const notes = ['Calls that an earlier run of this server sent to hosts itself are not known.'];
  const onFailure = (error: unknown): JobSummary[] => {
    notes.push(`The console's jobs are missing, or out of date: ${shortLine(reasonOf(error))}`);
    return [];
  };
  const jobs = client ? await listOwnJobs(client, deadline).catch(onFailure) : [];
  const byHandle = new Map(
    [...calls.recent().map(callEntry), ...jobs.map(jobEntry)].map((entry) => [entry.handle, entry]),
  );
  const newestFirst = [...byHandle.values()].sort((a, b) => b.started_at.localeCompare(a.started_at));
  const entries = newestFirst.slice(0, MAX_LISTED_CALLS).map(shortenEntry);
  const lines = entries.map(
    (each) => `${each.handle}: ${each.command} on ${each.hosts}, at ${each.started_at}: ${each.state}`,
  );
  const heading = lines.length > 0 ? 'The latest calls, the newest first:' : 'There are no calls.';
  return toolResult([heading, ...lines, ...notes].join('\n'), { calls: entries, notes }, false);
}

// Decides which commands become tools, and what a call of each tool may do.
import { createHash } from 'node:crypto';
import type { CommandReply, ParamRules } from '../../console/api/replies.js';
import type { CommandGroup, CommandInfo } from '../../index.js';
import { matchesWildcard } from '../../shared/text/wildcard.js';
import { LIMITS } from '../limits.js';

export const LIST_HOSTS = 'list_hosts';
export const GET_RESULT = 'get_result';

const DIGEST_LENGTH = 6;
const HAS_DIGEST = /-[\da-f]{6}$/;
/** This is the daemon's rule for a command's name. Any other name could not be sent to a host. */
const COMMAND_NAME = /^(?![.-])[^\s/\\*?"\p{C}]{1,128}$/u;

/** One way in which hosts define a command. */
export interface CommandDefinition {
  readonly description: string | null | undefined;
  readonly params: readonly ParamRules[];
  readonly takesArgs: boolean;
  readonly takesStdin: boolean;
}

export interface CommandTool {
  readonly name: string;
  readonly command: string;
  /** If this is set, the tool never runs on a host that does not mark the command `read_only`. */
  readonly isReadOnly: boolean;
  /** Who runs a call that is not a plain read: this process, or the console as a job. */
  readonly route: 'direct' | 'console';
  readonly needsApproval: boolean;
  readonly restarts: boolean;
  /** The distinct definitions, with the commonest first. */
  readonly definitions: readonly CommandDefinition[];
  readonly hostCount: number;
  /** A host that offers the command, or `undefined` if the tool comes from the console. */
  readonly source: string | undefined;
}

/** A name that clients would refuse, or that is taken, gets a digest, so that no two commands can share a tool. */
function toToolName(command: string): string {
  const isPlain = /^[\w-]+$/.test(command) && command.length <= LIMITS.toolNameLength;
  const isTaken = command === LIST_HOSTS || command === GET_RESULT || HAS_DIGEST.test(command);
  if (isPlain && !isTaken) return command;
  const stem = command.replace(/[^\w-]/g, '_').slice(0, LIMITS.toolNameLength - DIGEST_LENGTH - 1);
  return `${stem}-${createHash('sha256').update(command).digest('hex').slice(0, DIGEST_LENGTH)}`;
}

function toDefinition({ description, params, args, maxStdin }: CommandInfo): CommandDefinition {
  return { description, params, takesArgs: args !== undefined, takesStdin: maxStdin > 0 };
}

function directTool({ name, variants }: CommandGroup, allow: readonly string[]): CommandTool | undefined {
  const isAllowed = allow.some((pattern) => matchesWildcard(pattern, name));
  const usable = variants.filter(({ command }) => isAllowed || command.readOnly);
  if (usable.length === 0) return undefined;
  return {
    name: toToolName(name),
    command: name,
    isReadOnly: usable.every(({ command }) => command.readOnly),
    route: 'direct',
    needsApproval: false,
    restarts: usable.some(({ command }) => command.restarts),
    definitions: usable.map(({ command }) => toDefinition(command)),
    source: usable[0]?.hosts[0],
    hostCount: usable.reduce((sum, { hosts }) => sum + hosts.length, 0),
  };
}

function consoleTool(command: CommandReply): CommandTool {
  const { name, description, params, takes_args: takesArgs, takes_stdin: takesStdin } = command;
  return {
    name: toToolName(name),
    command: name,
    isReadOnly: command.read_only,
    route: 'console',
    needsApproval: command.needs_approval,
    restarts: command.restarts !== null,
    definitions: [{ description, params, takesArgs, takesStdin }],
    source: undefined,
    hostCount: command.host_count,
  };
}

/**
 * Sorts each source's tools by how many hosts offer them. The sources then take turns, so that no source can crowd out
 * another.
 */
function inFairOrder(tools: CommandTool[]): CommandTool[] {
  const turnsBySource = new Map<string | undefined, number>();
  const takeTurn = ({ source }: CommandTool): number => {
    const turn = (turnsBySource.get(source) ?? 0) + 1;
    turnsBySource.set(source, turn);
    return turn;
  };
  tools.sort((a, b) => b.hostCount - a.hostCount || (a.command < b.command ? -1 : 1));
  const withTurns = tools.map((tool) => ({ tool, turn: takeTurn(tool) }));
  return withTurns.sort((a, b) => a.turn - b.turn).map(({ tool }) => tool);
}

/**
 * Returns every tool, in order of priority for the limited tool list. Only `allow` and the console can add a tool that
 * changes things.
 */
export function commandTools(
  offered: readonly CommandGroup[],
  allow: readonly string[],
  consoleCommands: readonly CommandReply[],
): CommandTool[] {
  const direct = offered.flatMap((group) => directTool(group, allow) ?? []);
  const byCommand = new Map(direct.map((tool) => [tool.command, tool]));
  for (const command of consoleCommands) {
    const known = byCommand.get(command.name);
    const reachesMore = !known || (known.isReadOnly && !command.read_only);
    if (reachesMore) byCommand.set(command.name, consoleTool(command));
  }
  const sendable = [...byCommand.values()].filter(({ command }) => COMMAND_NAME.test(command));
  return inFairOrder(sendable);
}

import { setTimeout as sleep } from 'node:timers/promises';
import type { Tool } from '@modelcontextprotocol/server';
import { type CommandReply, commandList } from '../../console/api/replies.js';
import { type CommandGroup, groupCommands } from '../../index.js';
import type { Listing } from '../../jobs/hosts/listings.js';
import { reachableHosts } from '../../jobs/hosts/scope-hosts.js';
import { reasonOf } from '../../shared/text/errors.js';
import { quoted } from '../../shared/text/printable.js';
import { didYouMean } from '../../shared/text/suggest.js';
import { matchesWildcard } from '../../shared/text/wildcard.js';
import type { McpContext } from '../context.js';
import { LIMITS } from '../limits.js';
import { shortLine } from '../replies/tool-result.js';
import { type CommandTool, commandTools, LIST_HOSTS } from './command-tools.js';
import { describeBuiltInTools, describeCommandTool, jsonBytes } from './schemas.js';
import { describeSilentHosts, refusesCredential } from './silent-hosts.js';

const MIN_POLL_PAUSE_MS = 5000;
const MAX_POLL_PAUSE_MS = 300_000;
/** The pause between polls is this many times as long as a poll, so that a large fleet is not asked all the time. */
const POLL_PAUSE_FACTOR = 10;
const REFRESH_WAIT_MS = 3000;
/** A host that refuses the credential is polled less often, since each request adds a line to its audit log. */
const PAUSE_AFTER_REFUSAL_MS = 60_000;

/** Why the hosts and the console are asked: by the timer, or for a request of the client. */
type Trigger = 'poll' | 'request';

/**
 * Holds the current tools. It polls the hosts and the console for their commands, and calls `listeners` when the tools
 * change.
 */
export class ToolRegistry {
  readonly listeners = new Set<() => void>();
  /** The tools as `tools/list` returns them. */
  described: readonly Tool[];
  /** How many commands have no tool for lack of room. */
  leftOut = 0;
  /** Why the hosts could not be asked in the latest round. */
  #hostsFault: string | undefined;
  #consoleFault: string | undefined;
  #tools = new Map<string, CommandTool>();
  #offered: readonly CommandGroup[] = [];
  #consoleCommands: readonly CommandReply[] = [];
  /** A host that stops answering keeps its tools, so that a call says why it fails. */
  #answered = new Map<string, Listing>();
  #round: Promise<void> | undefined;

  constructor(readonly context: McpContext) {
    this.described = describeBuiltInTools(context);
  }

  toolNamed(name: string): CommandTool | undefined {
    return this.#tools.get(name);
  }

  hasHeardFrom(host: string): boolean {
    return this.#answered.has(host);
  }

  /** Tells the agent why the hosts or the console could not be asked. */
  describeFaults(): string[] {
    return this.#faults().map((fault) => `Some tools may be missing or unusable: ${shortLine(fault)}`);
  }

  /** Explains why there is no such tool, and what the agent should do. */
  explainMissing(name: string): string {
    return [this.#whyNotOffered(name), ...this.describeFaults()].join('. ');
  }

  #faults(): string[] {
    // A tool call may have had the token refused since the latest poll.
    const consoleFault = this.context.console?.tokenRefusal?.message ?? this.#consoleFault;
    return [this.#hostsFault, consoleFault].filter((fault) => fault !== undefined);
  }

  #whyNotOffered(name: string): string {
    const command = this.#offered.find((each) => each.name === name);
    if (command?.variants.every((variant) => !variant.command.readOnly)) {
      return `${quoted(name)} changes things, and is not offered to you. Tell the user what should be run, and where`;
    }
    const names = this.described.map((tool) => tool.name);
    const renamed = [...this.#tools.values()].find((tool) => tool.command === name);
    const hint = renamed ? `; did you mean "${renamed.name}"?` : didYouMean(name, names);
    return `There is no tool ${quoted(name)}${hint || `; list the tools again, and ${LIST_HOSTS} for hosts that do not answer.`} Only commands that the hosts list can be run`;
  }

  /** Polls the hosts and the console until the program closes. */
  async keepFresh(): Promise<void> {
    const { closing } = this.context.fleet;
    while (!closing.aborted) {
      const startedAt = performance.now();
      await this.#askOnce('poll');
      const pauseMs = Math.min(
        MAX_POLL_PAUSE_MS,
        Math.max(MIN_POLL_PAUSE_MS, (performance.now() - startedAt) * POLL_PAUSE_FACTOR),
      );
      await sleep(pauseMs, undefined, { signal: closing }).catch(() => {});
    }
  }

  /**
   * Asks the hosts and the console now, but does not wait long for hosts that stall. If their answers change the tools
   * later, the listeners are called then.
   */
  async refresh(): Promise<void> {
    await Promise.race([this.#askOnce('request'), sleep(REFRESH_WAIT_MS, undefined, { ref: false })]);
    this.rebuild();
  }

  /** Rebuilds the tools from the listings that have arrived so far. */
  rebuild(): void {
    const { fleet, listings, allow } = this.context;
    const latest = listings.cached(reachableHosts(fleet.lastScope));
    const answered = latest.flatMap((listing) =>
      listing.commands ? listing : (this.#answered.get(listing.host) ?? []),
    );
    this.#answered = new Map(answered.map((listing) => [listing.host, listing]));
    this.#offered = groupCommands(answered);
    const before = JSON.stringify(this.described);
    this.#setTools(commandTools(this.#offered, allow, this.#consoleCommands));
    if (JSON.stringify(this.described) !== before) for (const listener of this.listeners) listener();
  }

  #setTools(wanted: readonly CommandTool[]): void {
    const builtIn = describeBuiltInTools(this.context);
    const kept: { tool: CommandTool; described: Tool }[] = [];
    let bytes = jsonBytes(builtIn);
    for (const tool of wanted.slice(0, LIMITS.tools - builtIn.length)) {
      const described = describeCommandTool(tool, this.context);
      bytes += jsonBytes(described) + 1;
      if (bytes > LIMITS.toolListBytes) break;
      kept.push({ tool, described });
    }
    kept.sort((a, b) => (a.tool.name < b.tool.name ? -1 : 1));
    this.#tools = new Map(kept.map(({ tool }) => [tool.name, tool]));
    this.described = [...builtIn, ...kept.map(({ described }) => described)];
    this.leftOut = wanted.length - kept.length;
  }

  #askOnce(trigger: Trigger): Promise<void> {
    this.#round ??= this.#askAll(trigger).finally(() => {
      this.#round = undefined;
    });
    return this.#round;
  }

  async #askAll(trigger: Trigger): Promise<void> {
    const { fleet, log } = this.context;
    const parts = await Promise.allSettled([this.#askHosts(trigger), this.#askConsole(trigger)]);
    if (fleet.closing.aborted) return;
    [this.#hostsFault, this.#consoleFault] = parts.map((part) =>
      part.status === 'rejected' ? reasonOf(part.reason) : undefined,
    );
    this.rebuild();
    for (const warning of [...this.#faults(), ...this.#warnings()]) log.warn(warning);
  }

  async #askHosts(trigger: Trigger): Promise<void> {
    const { fleet, listings } = this.context;
    const hosts = reachableHosts(await fleet.scope());
    listings.keepOnly(hosts);
    const isPaused = (listing: Listing): boolean =>
      trigger === 'poll' && refusesCredential(listing) && performance.now() < listing.askedAt + PAUSE_AFTER_REFUSAL_MS;
    const paused = new Set(listings.cached(hosts).flatMap((listing) => (isPaused(listing) ? listing.host : [])));
    await listings.refresh(hosts.filter((host) => !paused.has(host)));
  }

  async #askConsole(trigger: Trigger): Promise<void> {
    const client = this.context.console;
    if (!client || (trigger === 'poll' && client.backoff.blocksPolls)) return;
    this.#consoleCommands = (await client.ask('/commands', commandList)).commands;
  }

  #warnings(): string[] {
    const names = this.#offered.map(({ name }) => name);
    const silent = describeSilentHosts(this.context.listings.cached(reachableHosts(this.context.fleet.lastScope)));
    if (names.length === 0) return ['no host has listed a command yet', ...silent];
    const unmatched = this.context.allow.filter((pattern) => !names.some((name) => matchesWildcard(pattern, name)));
    const allowWarnings = unmatched.map(
      (pattern) => `--allow ${quoted(pattern)} matches no command that the hosts offer${didYouMean(pattern, names)}`,
    );
    const warnings = [...silent, ...allowWarnings];
    if (this.leftOut > 0) {
      warnings.push(`${this.leftOut} commands are no tools, for lack of room; narrow the agent's "access"`);
    }
    return warnings;
  }
}

// Prepares a new rollout or a resume, and runs it. `rollout.ts` loads this file only when it is needed.

import { existsSync } from 'node:fs';
import { InputError } from '../../shared/text/errors.js';
import { type FocaWarning, oncePer, type Warn } from '../../shared/text/warning.js';
import { withTransport } from '../broker/load-broker.js';
import { HostClient } from '../host-client.js';
import { withTags } from '../hosts/inventory.js';
import { type Hosts, parseSources } from '../hosts/query.js';
import { selectorFor } from '../hosts/select.js';
import { Interrupter } from '../interrupter.js';
import { withInventoryDefaults } from '../inventory-defaults.js';
import { couldDiscover, openInputs, selectHosts } from '../select-hosts.js';
import { warnBeforeSending } from '../send-warnings.js';
import { resolveSettings, type Settings } from '../settings.js';
import { progressFromJournal } from './host-progress.js';
import type { Entry, Header } from './journal/format.js';
import { clientOptionsForResume, createHeader, planFromHeader } from './journal/header.js';
import { Journal, readJournal } from './journal/journal.js';
import { KnownDaemons } from './known-daemons.js';
import { isPaced, makePlan, narrowPlan } from './planning.js';
import { readPolicy } from './policy.js';
import { type OnResult, type ResumeChoices, RolloutRunner } from './rollout-runner.js';
import { StepRequests } from './step-requests.js';
import type { Stop } from './stop.js';
import type { Plan, ResumeOptions, RolloutCallbacks, RolloutOptions } from './types.js';

const LEGACY_WARNING: FocaWarning = {
  code: 'legacy_rollout',
  message:
    'a Perl Foca server answers 200 for many failures and lists no commands, so with --legacy a rollout cannot ' +
    'trust a check or a success, nor look for missing steps first; watch the hosts by other means',
};

/** A rollout that has been checked whole. Nothing has been sent or written yet. */
export interface PreparedRollout {
  readonly id: string;
  readonly plan: Plan;
  readonly ignored: readonly string[];
  readonly absent: readonly string[];
  readonly settings: Settings;
  readonly stepRequests: StepRequests;
  readonly isPaced: boolean;
  readonly resume: ResumeChoices;
  readonly warn: Warn;
  /** Creates or locks the journal, if there is one, and gives the lines of the earlier runs. */
  openJournal(): Promise<{ journal: Journal | undefined; entries: readonly Entry[] }>;
}

export async function prepare(
  hosts: Hosts,
  command: readonly string[],
  given: RolloutOptions,
): Promise<PreparedRollout> {
  const policy = given.policy === undefined ? undefined : readPolicy(given.policy);
  const opened = await openInputs(given);
  const inventory = withTags(opened.inventory, policy?.tags ?? new Map());
  const options = withInventoryDefaults(given, inventory.client);
  const settings = resolveSettings(options);
  const { maxHosts, onWarning, signal, journal: file } = options;
  const selectorOptions = { port: settings.port, maxHosts, onWarning, signal, refuseNearMatches: true };
  const context = {
    clientOptions: options,
    settings: () => settings,
    selectorOptions: { ...selectorOptions, couldDiscover: couldDiscover(options, opened) },
  };
  const { selector, selection, inputs } = await selectHosts(hosts, { ...opened, inventory }, context);
  const plan = await makePlan(selection.hosts, command, options, policy, selector);
  if (settings.legacy) selector.warn(LEGACY_WARNING);
  const header = createHeader(plan, settings, given, options, inputs);
  if (policy && given.scope) {
    const { warnOfRedefinedTags } = await import('../hosts/redefined-tags.js');
    await warnOfRedefinedTags(given.scope, policy.tags, inputs, selectorOptions);
  }
  return {
    id: header.id,
    plan,
    ignored: selection.ignored,
    absent: selection.absent,
    settings,
    stepRequests: new StepRequests(plan.steps, options, settings.legacy),
    isPaced: isPaced(options, plan) || plan.hosts.length === 1,
    resume: { retry: [], restartsRamp: false },
    warn: selector.warn,
    async openJournal() {
      const journal = file === undefined ? undefined : await Journal.create(file, header);
      return { journal, entries: [] };
    },
  };
}

/** The inventory that the rollout began with, unless it is not on this machine. */
function rememberedInventory({ inventory }: Header, warn: Warn | undefined): string | undefined {
  if (inventory === undefined || existsSync(inventory)) return inventory;
  const message = `the rollout began with the inventory ${inventory}, which is not there, so its "ignore" does not hold; name one with -i`;
  warn?.({ code: 'inventory_missing', message });
  return undefined;
}

export async function prepareResume(file: string, options: ResumeOptions): Promise<PreparedRollout> {
  const { retry, onWarning, signal } = options;
  if (retry?.some((kind) => kind !== 'failed' && kind !== 'unconfirmed')) {
    throw new InputError('retry takes "failed" and "unconfirmed"');
  }
  const { header } = readJournal(file);
  const inventory = options.inventory ?? rememberedInventory(header, onWarning);
  const inputs = await openInputs({ inventory, scope: options.scope });
  for (const { alias, hosts } of header.aliases ?? []) inputs.aliases.add(alias, hosts);
  // Nothing is discovered again: the journal's hosts stand for those that were connected.
  const connected = header.discovered || inputs.connected ? header.hosts : undefined;
  const selectorOptions = { port: header.client.port, onWarning, signal, refuseNearMatches: true };
  const selector = selectorFor({ ...inputs, connected }, selectorOptions);
  const exclude = parseSources(options.exclude ?? [], 'exclude', selector.warn);
  const selection = await selector.narrow(header.hosts, exclude);
  const plan = narrowPlan(planFromHeader(header, options), selection.hosts);
  const settings = resolveSettings(clientOptionsForResume(header, options, inputs.inventory.client, file));
  if (settings.legacy) selector.warn(LEGACY_WARNING);
  return {
    id: header.id,
    plan,
    ignored: selection.ignored,
    absent: [],
    settings,
    stepRequests: new StepRequests(plan.steps, options, settings.legacy),
    isPaced: header.paced !== false || options.window !== undefined || plan.hosts.length === 1,
    resume: { retry, restartsRamp: options.window !== undefined },
    warn: selector.warn,
    openJournal: () => Journal.reopen(file, header.id),
  };
}

async function runWithTransport(
  prepared: PreparedRollout,
  callbacks: RolloutCallbacks,
  onResult: OnResult,
): Promise<Stop | undefined> {
  const { id, plan, settings, stepRequests, resume, warn } = prepared;
  warnBeforeSending(plan.hosts, settings, Math.max(plan.window, ...(plan.ramp ?? [])), warn);
  const { journal, entries } = await prepared.openJournal();
  const hostClient = new HostClient(settings, new Interrupter(callbacks.signal));
  try {
    // A warning about one host would otherwise be repeated for a whole fleet.
    const warnOnce = oncePer('code', warn);
    const progressByHost = progressFromJournal(plan, entries);
    const daemons = new KnownDaemons(hostClient, warnOnce);
    // A host that this resume leaves out counts too, since its daemon has had its steps.
    for (const entry of entries) if (entry.type === 'send') daemons.register(entry.host, entry.since);
    const context = {
      id,
      plan,
      stepRequests,
      isPaced: prepared.isPaced,
      hostClient,
      daemons,
      journal,
      callbacks,
      warn: warnOnce,
    };
    return await new RolloutRunner(context, progressByHost, onResult).run(resume);
  } finally {
    hostClient.interrupter.interrupt();
    await journal?.close();
  }
}

/** Resolves with why hosts were left unfinished, if any were. A broker that cannot be used leaves no journal behind. */
export function runPrepared(
  prepared: PreparedRollout,
  callbacks: RolloutCallbacks,
  onResult: OnResult,
): Promise<Stop | undefined> {
  return withTransport(prepared.settings, { signal: callbacks.signal, retriesAbsentHosts: true }, (settings) =>
    runWithTransport({ ...prepared, settings }, callbacks, onResult),
  );
}

import { warnOfTokenInClear } from '../client/clear-token.js';
import { type CommandRequest, encodeCommand } from '../client/command-request.js';
import { HostClient } from '../client/host-client.js';
import { Interrupter } from '../client/interrupter.js';
import { type Settings, settingsOf } from '../client/settings.js';
import type { CallInput } from '../client/types.js';
import type { Expression } from '../hosts/expression.js';
import { withTags } from '../hosts/inventory.js';
import { openInventory } from '../hosts/open-inventory.js';
import { Selector, type SelectorOptions } from '../hosts/selector.js';
import { InputError } from '../text/errors.js';
import type { FocaWarning, Warn } from '../text/warning.js';
import { progressFromJournal } from './host-progress.js';
import type { Entry } from './journal/format.js';
import { clientOptionsOf, headerOf, planOf } from './journal/header.js';
import { Journal, readJournal } from './journal/journal.js';
import { makePlan, narrowPlan } from './planning.js';
import { type Policy, readPolicy } from './policy.js';
import { type Report, RolloutRunner } from './rollout-runner.js';
import type { Plan } from './scheduler.js';
import type { ResumeOptions, RolloutCallbacks, RolloutOptions } from './types.js';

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
  readonly settings: Settings;
  readonly commandRequests: readonly CommandRequest[];
  readonly retry: ResumeOptions['retry'];
  readonly warn: Warn;
  open(): Promise<{ journal: Journal | undefined; entries: readonly Entry[] }>;
}

/** Parameters and standard input are for the command alone. */
function encodeSteps({ steps }: Plan, input: CallInput, { legacy }: Settings): CommandRequest[] {
  return steps.map(({ name, command }) => encodeCommand(command, name === 'command' ? input : {}, legacy));
}

/** A selector that knows the policy's tags beside the inventory's. */
export async function selectorWithPolicy(
  options: RolloutOptions,
  selectorOptions: SelectorOptions,
): Promise<[Selector, Policy | undefined]> {
  const policy = options.policy === undefined ? undefined : readPolicy(options.policy);
  const inventory = withTags(await openInventory(options.inventory), policy?.tags ?? new Map());
  const { maxHosts, onWarning } = options;
  return [new Selector(inventory, { ...selectorOptions, maxHosts, onWarning }), policy];
}

export async function prepare(
  include: readonly Expression[],
  exclude: readonly Expression[],
  command: readonly string[],
  options: RolloutOptions,
  signal?: AbortSignal,
): Promise<PreparedRollout> {
  const settings = settingsOf(options);
  const [selector, policy] = await selectorWithPolicy(options, {
    port: settings.port,
    signal,
    refuseNearMatches: true,
  });
  const { hosts, ignored } = await selector.select(include, exclude);
  const plan = await makePlan(hosts, command, options, policy, selector);
  if (settings.legacy) selector.warn(LEGACY_WARNING);
  const header = headerOf(plan, settings, options);
  const { journal: file } = options;
  return {
    id: header.id,
    plan,
    ignored,
    settings,
    commandRequests: encodeSteps(plan, options, settings),
    retry: [],
    warn: selector.warn,
    open: async () => ({ journal: file === undefined ? undefined : await Journal.create(file, header), entries: [] }),
  };
}

export async function prepareResume(
  file: string,
  exclude: readonly Expression[],
  options: ResumeOptions,
  signal?: AbortSignal,
): Promise<PreparedRollout> {
  if (options.retry?.some((kind) => kind !== 'failed' && kind !== 'unconfirmed')) {
    throw new InputError('retry takes "failed" and "unconfirmed"');
  }
  const { header } = readJournal(file);
  const selector = new Selector(await openInventory(options.inventory), {
    port: header.client.port,
    signal,
    onWarning: options.onWarning,
    refuseNearMatches: true,
  });
  const { hosts, ignored } = await selector.narrow(header.hosts, exclude);
  const plan = narrowPlan(planOf(header, options), hosts);
  const settings = settingsOf(clientOptionsOf(header, options, file));
  if (settings.legacy) selector.warn(LEGACY_WARNING);
  return {
    id: header.id,
    plan,
    ignored,
    settings,
    commandRequests: encodeSteps(plan, options, settings),
    retry: options.retry,
    warn: selector.warn,
    open: () => Journal.reopen(file, header.id),
  };
}

/** Resolves with why hosts were left unfinished, if any were. */
export async function perform(
  prepared: PreparedRollout,
  callbacks: RolloutCallbacks,
  report: Report,
): Promise<string | undefined> {
  const { id, plan, settings, commandRequests, retry, warn } = prepared;
  warnOfTokenInClear(plan.hosts, settings, warn);
  const { journal, entries } = await prepared.open();
  const hostClient = new HostClient(settings, new Interrupter(callbacks.signal));
  try {
    return await new RolloutRunner(
      { id, plan, commandRequests, hostClient, journal, callbacks, warn },
      progressFromJournal(plan, entries),
      report,
    ).run(retry);
  } finally {
    hostClient.interrupter.interrupt();
    await journal?.close();
  }
}

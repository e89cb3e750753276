// Turns a request into the exact work of a job, or says at which field it is wrong.
import type { Listing } from '../../fleet/listings.js';
import {
  changingHosts,
  describeNoOffer,
  type Offer,
  offerFaults,
  offerOf,
  secondsToWait,
  secretNames,
  someHosts,
} from '../../fleet/offer.js';
import { MASK } from '../../fleet/secret-mask.js';
import { foldHosts, type HostScope, Rollout } from '../../index.js';
import { InputError } from '../../text/errors.js';
import { quoted } from '../../text/printable.js';
import { ApiError, type FieldFault } from '../api-error.js';
import type { Params, Plan, RolloutSettings } from '../replies.js';
import type { JobRequest } from '../requests.js';
import type { Rights } from '../users/rights.js';
import { type JobContext, orUnavailable } from './context.js';
import { OTHER_STEPS, type Work } from './record.js';
import { FieldReader, readRollout, rolloutOptionsOf, wordsOf } from './rollout-settings.js';

const LISTING_AGE_MS = 60_000;
const SHOWN_WAVES = 12;

export interface CheckedWork {
  readonly work: Work;
  /** The values of its secret parameters. */
  readonly secrets: Params;
  readonly plan: Plan | null;
  readonly warnings: readonly string[];
}

interface Step {
  readonly field: string;
  readonly name: string;
  readonly input: { readonly args: readonly string[]; readonly params?: Params; readonly stdin?: string | undefined };
}

interface Draft {
  readonly hosts: readonly string[];
  /** The command comes first. */
  readonly steps: readonly [Step, ...Step[]];
  readonly rollout: RolloutSettings | null;
}

/** What the hosts' listings say of a draft. */
interface Findings {
  readonly offers: readonly Offer[];
  readonly changes: boolean;
  readonly faults: readonly FieldFault[];
}

/** Rejects an expression that has a host outside the console's, or outside the user's. */
export async function selectHosts(hosts: JobRequest['hosts'], scope: HostScope, rights: Rights): Promise<string[]> {
  const selected = await scope.select(hosts).catch((error: unknown) => {
    if (!(error instanceof InputError)) throw error;
    throw ApiError.at([{ field: 'hosts', message: error.message.replace(/^hosts: /, '') }]);
  });
  const others = selected.filter((host) => !rights.reaches(host)).length;
  if (others === 0) return selected;
  const own = rights.user.hosts?.map(({ expression }) => expression).join(',');
  const message = `${rights.name} may not reach ${others} of these ${selected.length} hosts, only ${own}`;
  throw ApiError.at([{ field: 'hosts', message }], 'forbidden');
}

/** While the hosts are wrong, the input is held to the commonest definition among all of the user's. */
function likelyFaults({ name, input }: Step, scope: HostScope, rights: Rights, { listings }: JobContext): FieldFault[] {
  const offer = offerOf(name, listings.known(scope.hosts.filter((host) => rights.reaches(host))));
  return offerFaults({ ...offer, variants: offer.variants.slice(0, 1) }, input);
}

async function draftOf(request: JobRequest, scope: HostScope, rights: Rights, context: JobContext): Promise<Draft> {
  const reader = new FieldReader();
  const args = reader.read('args', request.args, wordsOf) ?? [];
  const rollout = readRollout(request.rollout ?? {}, reader);
  const { command, params = {}, stdin } = request;
  const others = OTHER_STEPS.flatMap((step) => {
    const [name, ...rest] = rollout?.[step] ?? [];
    return name === undefined ? [] : { field: `rollout.${step}`, name, input: { args: rest } };
  });
  const steps: Draft['steps'] = [{ field: 'command', name: command, input: { args, params, stdin } }, ...others];
  const refused = steps.filter(({ name }) => !rights.mayRun(name));
  const refusals = refused.map(({ field, name }) => ({ field, message: `${rights.name} may not run ${quoted(name)}` }));
  if (refusals.length > 0) throw ApiError.at(refusals, 'forbidden');
  const hosts = await selectHosts(request.hosts, scope, rights).catch((error: unknown) => {
    if (!(error instanceof ApiError)) throw error;
    throw ApiError.at(
      [...error.faults, ...reader.faults, ...likelyFaults(steps[0], scope, rights, context)],
      error.reason,
    );
  });
  if (reader.faults.length > 0)
    throw ApiError.at([...reader.faults, ...likelyFaults(steps[0], scope, rights, context)]);
  return { hosts, steps, rollout };
}

function restartFaults({ field }: Step, { name, variants }: Offer, { hosts, rollout }: Draft): FieldFault[] {
  const restarts = variants.find(({ command }) => command.restarts)?.command.restarts;
  if (!restarts) return [];
  const says = `${quoted(name)} restarts the ${restarts}`;
  if (field === 'rollout.check') return [{ field, message: `a check is repeated, and ${says}` }];
  const isPaced = hosts.length === 1 || rollout?.window !== undefined || rollout?.expect_restart !== undefined;
  return isPaced ? [] : [{ field: 'rollout.window', message: `${says}, so say how many may be down, such as 1` }];
}

function examine(draft: Draft, listings: readonly Listing[], rights: Rights): Findings {
  const offered = draft.steps.map((step) => ({ step, offer: offerOf(step.name, listings) }));
  const changes = draft.rollout !== null || offered.some(({ offer }) => changingHosts(offer).length > 0);
  const faults = offered.flatMap(({ step, offer }): FieldFault[] => {
    const { field, input } = step;
    if (offer.variants.length === 0) {
      const names = listings.find(({ commands }) => commands)?.commands?.map(({ name }) => name) ?? [];
      const message = describeNoOffer(
        offer,
        names.filter((name) => rights.mayRun(name)),
      );
      return [{ field: offer.missing.length > 0 ? field : 'hosts', message }];
    }
    // A rollout would stop at the first such host, with the rest of the fleet half done.
    if (changes && offer.missing.length > 0) {
      return [{ field, message: `${quoted(offer.name)} is not offered by ${someHosts(offer.missing)}` }];
    }
    const ofInput = offerFaults(offer, input).map((fault) => (field === 'command' ? fault : { ...fault, field }));
    return [...ofInput, ...(changes ? restartFaults(step, offer, draft) : [])];
  });
  return { offers: offered.map(({ offer }) => offer), changes, faults };
}

/**
 * What is known already serves a preview, and a plain read, which each daemon checks again. A value is stored only
 * once the hosts have just said that it is no secret, and a job is refused only on what they have just said.
 */
async function findingsOf(
  draft: Draft,
  rights: Rights,
  { listings }: JobContext,
  isPreview: boolean,
): Promise<Findings> {
  const now = performance.now();
  const known = examine(draft, await listings.of(draft.hosts), rights);
  const hasParams = Object.keys(draft.steps[0].input.params ?? {}).length > 0;
  const isPlainRead = !known.changes && !hasParams && known.faults.length === 0;
  if (isPreview || isPlainRead) return known;
  const freshness =
    known.faults.length > 0 ? { since: now, silentSince: now } : { since: hasParams ? now : now - LISTING_AGE_MS };
  return examine(draft, await listings.of(draft.hosts, freshness), rights);
}

async function planOf(work: Work, settings: RolloutSettings, { fleet, policy }: JobContext): Promise<Plan> {
  const options = { ...rolloutOptionsOf(settings, fleet.options), policy, signal: fleet.closing };
  const rollout = await Rollout.prepare(work.hosts, [work.command, ...work.args], options);
  const { window, ramp = [], canary, maxFailures, waves } = rollout.plan();
  return {
    window: [window, ...ramp],
    canary,
    max_failures: maxFailures,
    wave_count: waves.length,
    first_waves: waves.slice(0, SHOWN_WAVES).map((hosts) => ({ hosts: someHosts(hosts), count: hosts.length })),
  };
}

function warningsOf({ name, silent, missing }: Offer): string[] {
  const silentHosts = silent.map(({ host }) => host);
  return [
    ...(silent.length > 0 ? [`Not answering when last asked: ${someHosts(silentHosts)}`] : []),
    ...(missing.length > 0 ? [`${quoted(name)} is not offered by ${someHosts(missing)}`] : []),
  ];
}

export function withSecretsMasked(params: Params, secretNames: readonly string[]): Params {
  return Object.fromEntries(
    Object.entries(params).map(([name, value]) => [name, secretNames.includes(name) ? MASK : value]),
  );
}

export async function checkWork(
  request: JobRequest,
  scope: HostScope,
  rights: Rights,
  context: JobContext,
  purpose: 'preview' | 'job',
): Promise<CheckedWork> {
  const draft = await draftOf(request, scope, rights, context);
  const { offers, changes, faults } = await orUnavailable(findingsOf(draft, rights, context, purpose === 'preview'));
  if (faults.length > 0) throw ApiError.at(faults);
  const { name, input } = draft.steps[0];
  const { params = {} } = input;
  const secrets = Object.entries(params).filter(([param]) => offers.slice(0, 1).flatMap(secretNames).includes(param));
  const secretParams = secrets.map(([param]) => param);
  const timeout = context.fleet.options.timeout ?? secondsToWait(offers);
  const work: Work = {
    hosts: draft.hosts,
    folded_hosts: foldHosts(draft.hosts),
    command: name,
    args: input.args,
    params: withSecretsMasked(params, secretParams),
    secret_params: secretParams,
    stdin: input.stdin || null,
    rollout: changes ? (draft.rollout ?? {}) : null,
    timeout: timeout === Infinity ? null : timeout,
  };
  const plan = work.rollout && (await orUnavailable(planOf(work, work.rollout, context)));
  return { work, secrets: Object.fromEntries(secrets), plan, warnings: offers.slice(0, 1).flatMap(warningsOf) };
}

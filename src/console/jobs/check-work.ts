// Turns a request into the exact work of a job, or says at which field it is wrong.
import { type Offer, secondsToWait, secrecyWarnings, secretNames, someHosts } from '../../fleet/offer.js';
import { MASK } from '../../fleet/secret-mask.js';
import { foldHosts, type HostScope, Rollout } from '../../index.js';
import { quoted } from '../../text/printable.js';
import { ApiError } from '../api-error.js';
import type { Params, Plan, RolloutSettings } from '../replies.js';
import type { JobRequest } from '../requests.js';
import type { Rights } from '../users/rights.js';
import { type JobContext, orUnavailable } from './context.js';
import { draftOf } from './draft.js';
import { findingsOf } from './findings.js';
import type { Work } from './record.js';
import { rolloutOptionsOf } from './rollout-settings.js';

const SHOWN_WAVES = 12;

export interface CheckedWork {
  readonly work: Work;
  /** The values of its secret parameters. */
  readonly secrets: Params;
  readonly plan: Plan | null;
  readonly warnings: readonly string[];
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

function warningsOf(offer: Offer, secretParams: readonly string[]): string[] {
  const { name, silent, missing } = offer;
  const silentHosts = silent.map(({ host }) => host);
  return [
    ...(silent.length > 0 ? [`Not answering when last asked: ${someHosts(silentHosts)}`] : []),
    ...(missing.length > 0 ? [`${quoted(name)} is not offered by ${someHosts(missing)}`] : []),
    ...secrecyWarnings(offer, secretParams),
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
  const ofCommand = offers.slice(0, 1);
  const secretOnSomeHost = ofCommand.flatMap(secretNames);
  const secrets = Object.entries(params).filter(([param]) => secretOnSomeHost.includes(param));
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
    changes,
    restarts:
      offers.flatMap(({ variants }) => variants).find(({ command }) => command.restarts)?.command.restarts ?? null,
    rollout: draft.rollout ?? (changes ? {} : null),
    timeout: timeout === Infinity ? null : timeout,
  };
  const plan = work.rollout && (await orUnavailable(planOf(work, work.rollout, context)));
  return {
    work,
    secrets: Object.fromEntries(secrets),
    plan,
    warnings: ofCommand.flatMap((offer) => warningsOf(offer, secretParams)),
  };
}

// Turns a request into the exact specification of a job, or says which of its fields are wrong.

import { type FocaWarning, foldHosts, type HostScope, Rollout } from '../../../index.js';
import { MASK } from '../../../jobs/answers/secret-mask.js';
import { clientTimeoutSeconds, describeHosts, secrecyWarnings } from '../../../jobs/hosts/offered-command.js';
import { quoted } from '../../../shared/text/printable.js';
import { formatSize } from '../../../shared/text/units.js';
import type { Params, Plan, RolloutSettings } from '../../api/replies.js';
import type { JobRequest } from '../../api/requests.js';
import { ApiError } from '../../api-error.js';
import { LIMITS } from '../../limits.js';
import type { Rights } from '../../users/rights.js';
import { type JobContext, orUnavailable } from '../context.js';
import { toRolloutOptions } from '../run/rollout-options.js';
import type { JobSpec, ParamDefault } from '../store/record.js';
import { checkOffers } from './check-offers.js';
import { collectDefaults, pinnedParams } from './defaults.js';
import { draftJob } from './draft.js';
import { type StepOffer, sentNames, sentSecretNames, unusedParamWarnings } from './step-offers.js';

const SHOWN_WAVES = 12;

export interface CheckedJob {
  readonly spec: JobSpec;
  /** The values of the secret parameters, which `spec` holds only in masked form. */
  readonly secrets: Params;
  readonly plan: Plan | null;
  readonly warnings: readonly string[];
}

async function previewPlan(
  spec: JobSpec,
  settings: RolloutSettings,
  { fleet, policy }: JobContext,
  onWarning: (warning: FocaWarning) => void,
): Promise<Plan> {
  const options = { ...toRolloutOptions(settings, fleet.options), policy, signal: fleet.closing, onWarning };
  const rollout = await Rollout.prepare(spec.hosts, [spec.command, ...spec.args], options);
  const { window, ramp = [], canary, maxFailures, waves } = rollout.plan();
  return {
    window: [window, ...ramp],
    canary,
    max_failures: maxFailures,
    wave_count: waves.length,
    first_waves: waves.slice(0, SHOWN_WAVES).map((hosts) => ({ hosts: describeHosts(hosts), count: hosts.length })),
  };
}

function offerWarnings(offers: readonly [StepOffer, ...StepOffer[]]): string[] {
  const [{ name, silent, missing }] = offers;
  const silentHosts = silent.map(({ host }) => host);
  const warnings = [
    ...(silent.length > 0 ? [`Not answering when last asked: ${describeHosts(silentHosts)}`] : []),
    ...(missing.length > 0 ? [`${quoted(name)} is not offered by ${describeHosts(missing)}`] : []),
    ...offers.flatMap((offer) => secrecyWarnings(offer, sentSecretNames(offer))),
    ...offers.flatMap(unusedParamWarnings),
  ];
  return [...new Set(warnings)];
}

function collectAllDefaults(offers: readonly StepOffer[], given: Params): ParamDefault[] {
  const defaults = offers.flatMap((offer) => collectDefaults(offer.step.step, offer, given));
  if (JSON.stringify(defaults).length <= LIMITS.defaultsBytes) return defaults;
  const fault = `their different defaults take more than the limit of ${formatSize(LIMITS.defaultsBytes)}`;
  throw ApiError.at([{ field: 'hosts', message: `${fault}; give the parameters, or choose fewer hosts` }]);
}

export function withSecretsMasked(params: Params, secretNames: readonly string[]): Params {
  return Object.fromEntries(
    Object.entries(params).map(([name, value]) => [name, secretNames.includes(name) ? MASK : value]),
  );
}

export async function checkJobRequest(
  request: JobRequest,
  scope: HostScope,
  rights: Rights,
  context: JobContext,
  purpose: 'preview' | 'job',
): Promise<CheckedJob> {
  const draft = await draftJob(request, scope, rights, context);
  const { offers, changes, faults } = await orUnavailable(checkOffers(draft, rights, context, purpose === 'preview'));
  if (faults.length > 0) throw ApiError.at(faults);
  const { name, input } = draft.steps[0];
  const { params = {} } = input;
  const secretOnSomeHost = offers.flatMap(sentSecretNames);
  const secrets = Object.entries(params).filter(([param]) => secretOnSomeHost.includes(param));
  const secretParams = secrets.map(([param]) => param);
  const timeout = context.fleet.options.timeout ?? clientTimeoutSeconds(offers);
  const defaults = collectAllDefaults(offers, params);
  const readOnlyOffers = offers.filter(({ variants }) => variants.some(({ command }) => command.readOnly));
  const restarting = offers.flatMap(({ variants }) => variants).find(({ command }) => command.restarts);
  const spec: JobSpec = {
    hosts: draft.hosts,
    folded_hosts: foldHosts(draft.hosts),
    command: name,
    args: input.args,
    params: { ...withSecretsMasked(params, secretParams), ...pinnedParams(defaults) },
    secret_params: secretParams,
    step_params: Object.fromEntries(offers.map((offer) => [offer.step.step, sentNames(offer)])),
    defaults,
    reads: readOnlyOffers.map((offer) => offer.name),
    stdin: input.stdin || null,
    changes,
    restarts: restarting?.command.restarts ?? null,
    rollout: draft.rollout ?? (changes ? {} : null),
    timeout: timeout === Infinity ? null : timeout,
  };
  const planWarnings: string[] = [];
  const onWarning = ({ code, message }: FocaWarning): void => {
    context.log.warn(message);
    if (code === 'policy_tag_differs') planWarnings.push(rights.redactDetails(message));
  };
  const plan = spec.rollout && (await orUnavailable(previewPlan(spec, spec.rollout, context, onWarning)));
  return {
    spec,
    secrets: Object.fromEntries(secrets),
    plan,
    warnings: [...draft.warnings, ...planWarnings, ...offerWarnings(offers)],
  };
}

// Holds a request to its user's commands and hosts. No host is asked here.

import type { HostScope } from '../../../index.js';
import { findInputFaults, withCommonestVariant } from '../../../jobs/hosts/offered-command.js';
import { toWords } from '../../../jobs/json-input.js';
import { quoted } from '../../../shared/text/printable.js';
import type { RolloutSettings } from '../../api/replies.js';
import type { JobRequest } from '../../api/requests.js';
import { ApiError, type FieldFault } from '../../api-error.js';
import type { Rights } from '../../users/rights.js';
import type { JobContext } from '../context.js';
import { selectHosts } from '../select-hosts.js';
import { OTHER_STEPS } from '../store/record.js';
import { FieldReader, readRollout } from './rollout-settings.js';
import { type Step, type Steps, stepOffers } from './step-offers.js';

export interface Draft {
  readonly hosts: readonly string[];
  readonly steps: Steps;
  readonly rollout: RolloutSettings | null;
  /** About the expression. They name only what was typed, and the hosts that it gives. */
  readonly warnings: readonly string[];
}

/** While the hosts are wrong, the input is held to the commonest definition among all of the user's. */
function likelyFaults(steps: Steps, scope: HostScope, rights: Rights, { listings }: JobContext): FieldFault[] {
  const [offer] = stepOffers(steps, listings.cached(scope.hosts.filter((host) => rights.reaches(host))));
  return findInputFaults(withCommonestVariant(offer), offer.step.input);
}

export async function draftOf(
  request: JobRequest,
  scope: HostScope,
  rights: Rights,
  context: JobContext,
): Promise<Draft> {
  const reader = new FieldReader();
  const args = reader.read('args', request.args, toWords) ?? [];
  const rollout = readRollout(request.rollout ?? {}, reader);
  const { command, params = {}, stdin } = request;
  const others = OTHER_STEPS.flatMap((step) => {
    const [name, ...rest] = rollout?.[step] ?? [];
    return name === undefined ? [] : { step, field: `rollout.${step}`, name, input: { args: rest } };
  });
  const main: Step = { step: 'command', field: 'command', name: command, input: { args, params, stdin } };
  const steps: Steps = [main, ...others];
  const refused = steps.filter(({ name }) => !rights.mayRun(name));
  const refusals = refused.map(({ field, name }) => ({ field, message: `${rights.name} may not run ${quoted(name)}` }));
  if (refusals.length > 0) throw ApiError.at(refusals, 'forbidden');
  const otherFaults = (): FieldFault[] => [...reader.faults, ...likelyFaults(steps, scope, rights, context)];
  const warnings: string[] = [];
  const selection = selectHosts(request.hosts, scope, rights, ({ message }) => warnings.push(message));
  const hosts = await selection.catch((error: unknown) => {
    throw error instanceof ApiError ? ApiError.at([...error.faults, ...otherFaults()], error.reason) : error;
  });
  if (reader.faults.length > 0) throw ApiError.at(otherFaults());
  return { hosts, steps, rollout, warnings };
}

// The first check of a request: it parses the fields, and checks the commands and hosts against the user's rights. No
// host is contacted here.

import type { HostScope } from '../../../index.js';
import { findInputFaults, withCommonestVariant } from '../../../jobs/hosts/offered-command.js';
import { describeAbsent, reachableHosts } from '../../../jobs/hosts/scope-hosts.js';
import { toWords } from '../../../jobs/json-input.js';
import { quoted } from '../../../shared/text/printable.js';
import type { RolloutSettings } from '../../api/replies.js';
import type { JobRequest } from '../../api/requests.js';
import { ApiError, type FieldFault } from '../../api-error.js';
import type { Rights } from '../../users/rights.js';
import type { JobContext } from '../context.js';
import { selectHosts } from '../select-hosts.js';
import { OTHER_STEPS } from '../store/record.js';
import { FieldReader } from './field-reader.js';
import { readRollout } from './rollout-settings.js';
import { type Step, type Steps, stepOffers } from './step-offers.js';

export interface Draft {
  readonly hosts: readonly string[];
  readonly steps: Steps;
  readonly rollout: RolloutSettings | null;
  /** Warnings about the host expression. They name only what the user typed, and the user's own hosts. */
  readonly warnings: readonly string[];
}

/**
 * Checks the input against the commonest definition among all of the user's hosts. This lets a form show faults in the
 * input while the host expression is still wrong.
 */
function likelyInputFaults(steps: Steps, scope: HostScope, rights: Rights, { listings }: JobContext): FieldFault[] {
  const userHosts = reachableHosts(scope).filter((host) => rights.reaches(host));
  const [offer] = stepOffers(steps, listings.cached(userHosts));
  return findInputFaults(withCommonestVariant(offer), offer.step.input);
}

export async function draftJob(
  request: JobRequest,
  scope: HostScope,
  rights: Rights,
  context: JobContext,
): Promise<Draft> {
  const reader = new FieldReader();
  const args = reader.read('args', request.args, toWords) ?? [];
  const rollout = readRollout(request.rollout ?? {}, reader);
  const { command, params = {}, stdin } = request;
  const otherSteps = OTHER_STEPS.flatMap((step) => {
    const [name, ...rest] = rollout?.[step] ?? [];
    return name === undefined ? [] : { step, field: `rollout.${step}`, name, input: { args: rest } };
  });
  const main: Step = { step: 'command', field: 'command', name: command, input: { args, params, stdin } };
  const steps: Steps = [main, ...otherSteps];

  const refused = steps.filter(({ name }) => !rights.mayRun(name));
  const refusals = refused.map(({ field, name }) => ({ field, message: `${rights.name} may not run ${quoted(name)}` }));
  if (refusals.length > 0) throw ApiError.at(refusals, 'forbidden');

  const otherFaults = (): FieldFault[] => [...reader.faults, ...likelyInputFaults(steps, scope, rights, context)];
  const warnings: string[] = [];
  const selection = selectHosts(request.hosts, scope, rights, ({ message }) => warnings.push(message));
  const hosts = await selection.catch((error: unknown) => {
    throw error instanceof ApiError ? ApiError.at([...error.faults, ...otherFaults()], error.reason) : error;
  });
  if (reader.faults.length > 0) throw ApiError.at(otherFaults());
  const absentNote = await describeAbsent(scope, request.hosts, (host) => rights.reaches(host));
  if (absentNote) warnings.push(absentNote);
  return { hosts, steps, rollout, warnings };
}

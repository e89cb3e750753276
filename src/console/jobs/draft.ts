// Holds a request to its user's commands and hosts. No host is asked here.
import { wordsOf } from '../../fleet/json-input.js';
import { commonestOnly, offerFaults, offerOf } from '../../fleet/offer.js';
import type { HostScope } from '../../index.js';
import { InputError } from '../../text/errors.js';
import { quoted } from '../../text/printable.js';
import { ApiError, type FieldFault } from '../api-error.js';
import type { Params, RolloutSettings } from '../replies.js';
import type { JobRequest } from '../requests.js';
import type { Rights } from '../users/rights.js';
import type { JobContext } from './context.js';
import { OTHER_STEPS } from './record.js';
import { FieldReader, readRollout } from './rollout-settings.js';

export interface Step {
  readonly field: string;
  readonly name: string;
  readonly input: { readonly args: readonly string[]; readonly params?: Params; readonly stdin?: string | undefined };
}

export interface Draft {
  readonly hosts: readonly string[];
  /** The command comes first. */
  readonly steps: readonly [Step, ...Step[]];
  readonly rollout: RolloutSettings | null;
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
  const message = `${rights.name} may reach only ${own}, and ${others} of the hosts named ${others === 1 ? 'is' : 'are'} outside that`;
  throw ApiError.at([{ field: 'hosts', message }], 'forbidden');
}

/** While the hosts are wrong, the input is held to the commonest definition among all of the user's. */
function likelyFaults({ name, input }: Step, scope: HostScope, rights: Rights, { listings }: JobContext): FieldFault[] {
  const offer = offerOf(name, listings.known(scope.hosts.filter((host) => rights.reaches(host))));
  return offerFaults(commonestOnly(offer), input);
}

export async function draftOf(
  request: JobRequest,
  scope: HostScope,
  rights: Rights,
  context: JobContext,
): Promise<Draft> {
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
  const otherFaults = (): FieldFault[] => [...reader.faults, ...likelyFaults(steps[0], scope, rights, context)];
  const hosts = await selectHosts(request.hosts, scope, rights).catch((error: unknown) => {
    throw error instanceof ApiError ? ApiError.at([...error.faults, ...otherFaults()], error.reason) : error;
  });
  if (reader.faults.length > 0) throw ApiError.at(otherFaults());
  return { hosts, steps, rollout };
}

// Collects the defaults that hosts use for the parameters that a job leaves out. The job shows these values, and
// run/verify-defaults.ts makes sure that it runs with no others.

import type { ParamInfo, StepName } from '../../../index.js';
import { MASK } from '../../../jobs/answers/secret-mask.js';
import { type OfferedCommand, secretParamNames } from '../../../jobs/hosts/offered-command.js';
import type { Params } from '../../api/replies.js';
import type { ParamDefault } from '../store/record.js';

/**
 * Returns a parameter's default, masked if it is a secret. A listing omits the default of a secret, but a parameter
 * that is neither required nor optional must have one.
 */
export function listedDefault(param: ParamInfo, isHidden: boolean): ParamDefault['value'] | undefined {
  if (param.required || param.optional) return undefined;
  return isHidden || param.secret ? MASK : param.default;
}

/**
 * Whether the job's own value replaces the default. Steps other than the command get only their required parameters,
 * which have no default, and an empty list is never sent.
 */
export function isSent(step: StepName, name: string, params: Params): boolean {
  return step === 'command' && Object.hasOwn(params, name) && [params[name]].flat().length > 0;
}

/** Returns one entry for each distinct default of each parameter, with the hosts that have it. */
export function collectDefaults(step: StepName, offer: OfferedCommand, params: Params): ParamDefault[] {
  const secrets = secretParamNames(offer);
  const found = new Map<string, ParamDefault & { hosts: string[] }>();
  for (const { command, hosts } of offer.variants) {
    for (const param of command.params) {
      const secret = secrets.includes(param.name);
      const value = listedDefault(param, secret);
      if (value === undefined || isSent(step, param.name, params)) continue;
      const key = JSON.stringify([param.name, value]);
      const entry = found.get(key) ?? { step, param: param.name, value, secret, hosts: [] };
      for (const host of hosts) entry.hosts.push(host);
      found.set(key, entry);
    }
  }
  const hostCount = offer.variants.reduce((sum, { hosts }) => sum + hosts.length, 0);
  const byName = [...found.values()].sort((a, b) => Number(a.param > b.param) - Number(a.param < b.param));
  return byName.map((entry) => (entry.hosts.length === hostCount ? { ...entry, hosts: null } : entry));
}

/**
 * Returns the defaults that the job sends as parameters, so that they apply even if a host changes its default later.
 * An empty default is not sent, because a host may refuse an empty value from a caller.
 */
export function pinnedParams(defaults: readonly ParamDefault[]): Params {
  const pinned = defaults.filter(({ step, value, secret, hosts }) => {
    const isSameOnAllHosts = hosts === null;
    const hasEmptyValue = [value].flat().includes('');
    return step === 'command' && isSameOnAllHosts && !secret && !hasEmptyValue;
  });
  return Object.fromEntries(pinned.map(({ param, value }) => [param, value]));
}

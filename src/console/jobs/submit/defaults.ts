// The values that hosts put in for parameters which a job leaves out. A job shows them, and runs with no others.

import type { CommandInfo, ParamInfo, StepName } from '../../../index.js';
import { MASK } from '../../../jobs/answers/secret-mask.js';
import { describeHosts, type OfferedCommand, secretParamNames } from '../../../jobs/hosts/offered-command.js';
import { quoted, shortened } from '../../../shared/text/printable.js';
import type { Params } from '../../api/replies.js';
import { ApiError } from '../../api-error.js';
import { type JobContext, orUnavailable } from '../context.js';
import { type Default, stepsOf, type Work } from '../store/record.js';

const MAX_VALUE_TEXT = 100;
const MAX_NAMED_CHANGES = 5;

type Value = Default['value'];

/** A listing leaves a secret's default out, but shows that the parameter is neither required nor optional. */
function defaultOf(param: ParamInfo, isHidden: boolean): Value | undefined {
  if (param.required || param.optional) return undefined;
  return isHidden || param.secret ? MASK : param.default;
}

/** A step is sent only what it requires, and an empty list is sent to nobody. */
function isSent(step: StepName, name: string, params: Params): boolean {
  return step === 'command' && Object.hasOwn(params, name) && [params[name]].flat().length > 0;
}

/** One entry for each value that some of the hosts would put in. */
export function defaultsOf(step: StepName, offer: OfferedCommand, params: Params): Default[] {
  const hidden = secretParamNames(offer);
  const found = new Map<string, Default & { hosts: string[] }>();
  for (const { command, hosts } of offer.variants) {
    for (const param of command.params) {
      const secret = hidden.includes(param.name);
      const value = defaultOf(param, secret);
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
 * The defaults that are sent as parameters, so that they run whatever a host says later. A host may refuse an empty
 * value from a caller though it is its own default.
 */
export function pinnedParams(defaults: readonly Default[]): Params {
  const pinned = defaults.filter(
    ({ step, value, secret, hosts }) => step === 'command' && hosts === null && !secret && ![value].flat().includes(''),
  );
  return Object.fromEntries(pinned.map(({ param, value }) => [param, value]));
}

function describeValue(value: Value | undefined): string {
  if (value === undefined) return 'none';
  return value === MASK ? 'a secret' : shortened([value].flat().map(String).map(quoted).join(', '), MAX_VALUE_TEXT);
}

/** Compares what a host lists with those of a job's defaults that are not sent. */
export class HeldDefaults {
  readonly #ofAllHosts: Default[] = [];
  readonly #byHost = new Map<string, Default[]>();
  readonly #secrets: readonly Default[];

  constructor(readonly work: Work) {
    const unsent = work.defaults?.filter(({ step, param }) => !isSent(step, param, work.params)) ?? [];
    this.#secrets = unsent.filter(({ secret }) => secret);
    for (const entry of unsent) {
      if (entry.hosts === null) this.#ofAllHosts.push(entry);
      for (const host of entry.hosts ?? []) this.#byHost.set(host, [...(this.#byHost.get(host) ?? []), entry]);
    }
  }

  /** Why the host would not run the values that the job shows. `commands` is absent if it gave no list. */
  readonly faultOf = (host: string, commands: readonly CommandInfo[] | undefined): string | undefined => {
    if (this.work.defaults === null) return undefined;
    const held = [...this.#ofAllHosts, ...(this.#byHost.get(host) ?? [])];
    if (!commands)
      return held.length > 0 ? "it gave no list of commands to compare the job's defaults with" : undefined;
    for (const [step, name] of stepsOf(this.work)) {
      // A host that lacks the command is refused for that.
      const command = commands.find((each) => each.name === name);
      const fault = command && this.#faultOfStep(step, command, held);
      if (fault) return fault;
    }
    return undefined;
  };

  #faultOfStep(step: StepName, { name, params }: CommandInfo, held: readonly Default[]): string | undefined {
    const shown = new Map(held.filter((entry) => entry.step === step).map(({ param, value }) => [param, value]));
    const isHidden = ({ name }: ParamInfo): boolean =>
      this.#secrets.some((entry) => entry.step === step && entry.param === name);
    const unsent = params.filter((param) => !isSent(step, param.name, this.work.params));
    const listed = new Map(unsent.map((param) => [param.name, defaultOf(param, isHidden(param))]));
    const changed = [...listed.keys(), ...shown.keys()].find(
      (param) => JSON.stringify(listed.get(param)) !== JSON.stringify(shown.get(param)),
    );
    if (changed === undefined) return undefined;
    const values = `${describeValue(listed.get(changed))}, and the job has ${describeValue(shown.get(changed))}`;
    return `the default of ${quoted(changed)} in ${quoted(name)} is now ${values}`;
  }
}

/** Asks the hosts, so that a job is refused whole before it starts. One that is silent is compared when its turn comes. */
export async function requireSameDefaults(
  work: Work,
  hosts: readonly string[],
  { listings }: JobContext,
  advice: string,
): Promise<void> {
  if (work.defaults === null) return;
  const { faultOf } = new HeldDefaults(work);
  const hostsByFault = new Map<string, string[]>();
  for (const { host, commands } of await orUnavailable(listings.get(hosts, { since: performance.now() }))) {
    const fault = commands && faultOf(host, commands);
    if (!fault) continue;
    const changed = hostsByFault.get(fault) ?? [];
    changed.push(host);
    hostsByFault.set(fault, changed);
  }
  if (hostsByFault.size === 0) return;
  const named = [...hostsByFault].slice(0, MAX_NAMED_CHANGES);
  const lines = named.map(([fault, changed]) => `On ${describeHosts(changed)}, ${fault}.`);
  throw new ApiError('conflict', [...lines, advice].join('\n'));
}

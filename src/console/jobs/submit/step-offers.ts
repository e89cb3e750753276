// Works out which of a job's parameters a rollout will send to each step on each host.

import { type CommandInfo, type StepName, type StepParams, stepParams } from '../../../index.js';
import type { Listing } from '../../../jobs/hosts/listings.js';
import {
  type CommandVariant,
  describeHosts,
  findOfferedCommand,
  type OfferedCommand,
} from '../../../jobs/hosts/offered-command.js';
import { quoted } from '../../../shared/text/printable.js';
import type { Params } from '../../api/replies.js';
import type { FieldFault } from '../../api-error.js';

export interface Step {
  readonly step: StepName;
  /** The field of the request at which faults of this step are reported. */
  readonly field: string;
  readonly name: string;
  readonly input: { readonly args: readonly string[]; readonly params?: Params; readonly stdin?: string | undefined };
}

/** A job's steps. The main command is always the first. */
export type Steps = readonly [Step, ...Step[]];

interface SentVariant extends CommandVariant, Pick<StepParams, 'unused' | 'exposed'> {
  readonly params: Params;
}

/** How the hosts define one step, and which parameters they will be sent for it. */
export interface StepOffer extends OfferedCommand {
  readonly step: Step;
  readonly variants: readonly SentVariant[];
}

/**
 * Hosts that define a step alike may still be sent different parameters for it, because their other steps differ. Each
 * variant is therefore split by the parameters that it is sent.
 */
function buildStepOffer(
  step: Step,
  listings: readonly Listing[],
  given: Params,
  paramsOn: (host: string) => StepParams | undefined,
): StepOffer {
  const offer = findOfferedCommand(step.name, listings);
  const variants = offer.variants.flatMap(({ command, hosts }) => {
    const byParams = new Map<string, SentVariant & { hosts: string[] }>();
    for (const host of hosts) {
      const { sent = [], unused = [], exposed = [] } = paramsOn(host) ?? {};
      const key = JSON.stringify([sent, unused, exposed]);
      const params = Object.fromEntries(Object.entries(given).filter(([name]) => sent.includes(name)));
      const variant = byParams.get(key) ?? { command, hosts: [], params, unused, exposed };
      variant.hosts.push(host);
      byParams.set(key, variant);
    }
    return [...byParams.values()];
  });
  return { ...offer, step, variants };
}

/** Returns an offer for each step, with the offer for the main command first. */
export function stepOffers(steps: Steps, listings: readonly Listing[]): [StepOffer, ...StepOffer[]] {
  const [main, ...rest] = steps;
  const given = main.input.params ?? {};
  const planned = steps.map(({ step, name }) => ({ name: step, command: [name] }));
  // Hosts with equal listings share one array, so the parameters are worked out once for each distinct listing.
  const lists = new Set<readonly CommandInfo[]>(listings.flatMap(({ commands }) => (commands ? [commands] : [])));
  const byList = new Map([...lists].map((commands) => [commands, stepParams(planned, commands, given)]));
  const byHost = new Map(listings.map(({ host, commands }) => [host, commands && byList.get(commands)]));
  const offerFor = (step: Step): StepOffer =>
    buildStepOffer(step, listings, given, (host) => byHost.get(host)?.[steps.indexOf(step)]);
  return [offerFor(main), ...rest.map(offerFor)];
}

/** Returns the names of the parameters that the step is sent on at least one host. */
export function sentNames({ variants }: StepOffer): string[] {
  return [...new Set(variants.flatMap(({ params }) => Object.keys(params)))];
}

/** Returns the names of the sent parameters that at least one host marks as secret in this step. */
export function sentSecretNames({ variants }: StepOffer): string[] {
  const secrets = variants.flatMap(({ command, params }) =>
    command.params.flatMap(({ name, secret }) => (secret && Object.hasOwn(params, name) ? name : [])),
  );
  return [...new Set(secrets)];
}

/** Finds the parameters that are secret in one step and not in another, so that a host would log their values. */
export function exposedSecretFaults(offers: readonly StepOffer[]): FieldFault[] {
  return offers.flatMap(({ name: command, variants }) =>
    [...new Set(variants.flatMap(({ exposed }) => exposed))].map((name) => {
      const hosts = variants.filter(({ exposed }) => exposed.includes(name)).flatMap((variant) => variant.hosts);
      const fault = `${quoted(command)} would log ${quoted(name)}, which is a secret of another step`;
      return { field: `params.${name}`, message: `On ${describeHosts(hosts)}: ${fault}; say "secret" in both` };
    }),
  );
}

/**
 * Warns of a step that keeps its default for a given parameter. For example, a check of the default unit would always
 * pass while the command restarts another unit.
 */
export function unusedParamWarnings({ step, variants }: StepOffer): string[] {
  const reason = 'since a step gets only the parameters that it requires';
  return [...new Set(variants.flatMap(({ unused }) => unused))].map(
    (name) => `The step ${step.step} keeps its default for ${quoted(name)}, ${reason}`,
  );
}

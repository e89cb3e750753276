// Which of a job's parameters each step gets on each host, as a rollout will send them.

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
  readonly field: string;
  readonly name: string;
  readonly input: { readonly args: readonly string[]; readonly params?: Params; readonly stdin?: string | undefined };
}

/** The command comes first. */
export type Steps = readonly [Step, ...Step[]];

interface SentVariant extends CommandVariant, Pick<StepParams, 'unused' | 'exposed'> {
  readonly params: Params;
}

/** What the hosts say of one step, and what they will be sent for it. */
export interface StepOffer extends OfferedCommand {
  readonly step: Step;
  readonly variants: readonly SentVariant[];
}

/** Hosts that define a step alike may still differ in what their other steps take from it. */
function offerOfStep(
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

/** The command's comes first. */
export function stepOffers(steps: Steps, listings: readonly Listing[]): [StepOffer, ...StepOffer[]] {
  const [main, ...rest] = steps;
  const given = main.input.params ?? {};
  const planned = steps.map(({ step, name }) => ({ name: step, command: [name] }));
  // Hosts with equal lists share one array.
  const lists = new Set<readonly CommandInfo[]>(listings.flatMap(({ commands }) => (commands ? [commands] : [])));
  const byList = new Map([...lists].map((commands) => [commands, stepParams(planned, commands, given)]));
  const byHost = new Map(listings.map(({ host, commands }) => [host, commands && byList.get(commands)]));
  const offerOfEach = (step: Step): StepOffer =>
    offerOfStep(step, listings, given, (host) => byHost.get(host)?.[steps.indexOf(step)]);
  return [offerOfEach(main), ...rest.map(offerOfEach)];
}

/** The parameters that a step gets on some host. */
export function sentNames({ variants }: StepOffer): string[] {
  return [...new Set(variants.flatMap(({ params }) => Object.keys(params)))];
}

/** Those of them that some host calls a secret in that step. */
export function sentSecretNames({ variants }: StepOffer): string[] {
  const secrets = variants.flatMap(({ command, params }) =>
    command.params.flatMap(({ name, secret }) => (secret && Object.hasOwn(params, name) ? name : [])),
  );
  return [...new Set(secrets)];
}

/** A host would write to its log, for one step, the value that it keeps secret for another. */
export function exposedSecretFaults(offers: readonly StepOffer[]): FieldFault[] {
  return offers.flatMap(({ name: command, variants }) =>
    [...new Set(variants.flatMap(({ exposed }) => exposed))].map((name) => {
      const hosts = variants.filter(({ exposed }) => exposed.includes(name)).flatMap((variant) => variant.hosts);
      const fault = `${quoted(command)} would log ${quoted(name)}, which is a secret of another step`;
      return { field: `params.${name}`, message: `On ${describeHosts(hosts)}: ${fault}; say "secret" in both` };
    }),
  );
}

/** A check that looks at its default unit, while the command restarts another, would pass whatever happens. */
export function unusedParamWarnings({ step, variants }: StepOffer): string[] {
  const reason = 'since a step gets only the parameters that it requires';
  return [...new Set(variants.flatMap(({ unused }) => unused))].map(
    (name) => `The step ${step.step} keeps its default for ${quoted(name)}, ${reason}`,
  );
}

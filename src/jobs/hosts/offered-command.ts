// Works out how a set of hosts define one command, and checks a caller's input against those definitions.
import { CLIENT_DEFAULTS, type CommandInfo, foldHosts, type InputFault, inputFaults } from '../../index.js';
import { quoted, shortened } from '../../shared/text/printable.js';
import { didYouMean } from '../../shared/text/suggest.js';
import type { Listing } from './listings.js';

const MAX_HOSTS_TEXT_LENGTH = 300;
const MAX_FAULTS = 20;
const MAX_FAULT_LENGTH = 1000;
/** Extra time for a daemon's queue, for its guards, and for ending a process that has timed out. */
const TIMEOUT_MARGIN_SECONDS = 30;
const MAX_TIMEOUT_SECONDS = 86_400;

export type CommandInput = NonNullable<Parameters<typeof inputFaults>[1]>;

/** One definition of a command, and the hosts that list it. */
export interface CommandVariant {
  readonly command: CommandInfo;
  readonly hosts: readonly string[];
  /** The parameters that these hosts are sent, if they are not sent all of the call's parameters. */
  readonly params?: CommandInput['params'];
}

/** One command, as a set of hosts offer it. */
export interface OfferedCommand {
  readonly name: string;
  /** The distinct definitions, with the commonest first. */
  readonly variants: readonly CommandVariant[];
  /** The hosts that answered, and do not offer the command. */
  readonly missing: readonly string[];
  /** The listings of the hosts that did not give their commands. */
  readonly silent: readonly Listing[];
}

/** Folds host names for a message, and shortens the result if it is long. */
export function describeHosts(hosts: readonly string[]): string {
  const folded = foldHosts(hosts);
  return folded.length > MAX_HOSTS_TEXT_LENGTH
    ? `${shortened(folded, MAX_HOSTS_TEXT_LENGTH)} (${hosts.length} hosts)`
    : folded;
}

export function findOfferedCommand(name: string, listings: readonly Listing[]): OfferedCommand {
  const definitionByList = new Map<readonly CommandInfo[], CommandInfo | undefined>();
  const hostsByDefinition = new Map<CommandInfo | undefined, string[]>();
  for (const { host, commands } of listings) {
    if (!commands) continue;
    const isNamed = (command: CommandInfo): boolean => command.name === name;
    if (!definitionByList.has(commands)) definitionByList.set(commands, commands.find(isNamed));
    const command = definitionByList.get(commands);
    const hosts = hostsByDefinition.get(command) ?? [];
    hosts.push(host);
    hostsByDefinition.set(command, hosts);
  }
  const variants = [...hostsByDefinition].flatMap(([command, hosts]) => (command ? { command, hosts } : []));
  return {
    name,
    variants: variants.sort((a, b) => b.hosts.length - a.hosts.length),
    missing: hostsByDefinition.get(undefined) ?? [],
    silent: listings.filter(({ commands }) => !commands),
  };
}

/** Returns the hosts that offer the command and do not mark it `read_only`. */
export function hostsWithoutReadOnly({ variants }: OfferedCommand): string[] {
  return variants.flatMap(({ command, hosts }) => (command.readOnly ? [] : hosts));
}

/** A parameter is secret everywhere if any host says so. */
export function secretParamNames({ variants }: OfferedCommand): string[] {
  const params = variants.flatMap(({ command }) => command.params);
  return [...new Set(params.flatMap(({ name, secret }) => (secret ? name : [])))];
}

/** A single host can hide a value for all hosts by marking it secret, so the user is warned when the hosts disagree. */
export function secrecyWarnings({ variants }: OfferedCommand, secretParams: readonly string[]): string[] {
  return secretParams.flatMap((param) => {
    const markingSecret = variants.filter(({ command }) =>
      command.params.some(({ name, secret }) => secret && name === param),
    );
    const hosts = describeHosts(markingSecret.flatMap((variant) => variant.hosts));
    return markingSecret.length === variants.length
      ? []
      : `The value of ${quoted(param)} is hidden, but only ${hosts} calls it a secret`;
  });
}

/** Returns how long to wait for a host, chosen so that the daemon's own timeout comes first. */
export function clientTimeoutSeconds(offers: readonly OfferedCommand[]): number {
  const timeouts = offers.flatMap(({ variants }) => variants.map(({ command }) => command.timeoutSeconds ?? 0));
  const longest = timeouts.reduce((most, each) => Math.max(most, each), 0);
  return Math.min(MAX_TIMEOUT_SECONDS, Math.max(CLIENT_DEFAULTS.timeout, Math.ceil(longest) + TIMEOUT_MARGIN_SECONDS));
}

/** Explains why no host can be asked to run the command. `others` are the command names that may be suggested. */
export function explainNotOffered({ name, missing, silent }: OfferedCommand, others: Iterable<string>): string {
  if (missing.length > 0) return `none of these hosts offers ${quoted(name)}${didYouMean(name, others)}`;
  const [first] = silent;
  const example = first ? `; ${first.host} is ${first.outcome}${first.message ? ` (${first.message})` : ''}` : '';
  return `none of these hosts has listed its commands${example}`;
}

export function withCommonestVariant(offer: OfferedCommand): OfferedCommand {
  return { ...offer, variants: offer.variants.slice(0, 1) };
}

/** Returns one fault for each field that some host would refuse. */
export function findInputFaults({ variants }: OfferedCommand, input: CommandInput): InputFault[] {
  const byField = new Map<string, { message: string; hosts: string[]; count: number }>();
  for (const { command, hosts, params = input.params } of variants) {
    for (const { field, message } of inputFaults(command, { ...input, params })) {
      const fault = byField.get(field) ?? { message: shortened(message, MAX_FAULT_LENGTH), hosts: [], count: 0 };
      byField.set(field, { ...fault, hosts: [...fault.hosts, ...hosts], count: fault.count + 1 });
    }
  }
  return [...byField].slice(0, MAX_FAULTS).map(([field, { message, hosts, count }]) => ({
    field,
    message: count === variants.length ? message : `On ${describeHosts(hosts)}: ${message}`,
  }));
}

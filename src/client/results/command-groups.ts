import type { CommandInfo, HostCommands } from '../inspection-types.js';

/** One command, as the hosts of a fleet define it. */
export interface CommandGroup {
  readonly name: string;
  /** The distinct definitions, with the commonest first. */
  readonly variants: readonly { readonly command: CommandInfo; readonly hosts: readonly string[] }[];
  /** The hosts that answered, and do not offer the command to this caller. */
  readonly missing: readonly string[];
}

/** Hosts with equal lists share one array, so even a large fleet has only a few distinct lists. */
function hostsByListing(reports: Iterable<HostCommands>): Map<readonly CommandInfo[], string[]> {
  const byListing = new Map<readonly CommandInfo[], string[]>();
  for (const { host, commands } of reports) {
    if (!commands) continue;
    const hosts = byListing.get(commands) ?? [];
    hosts.push(host);
    byListing.set(commands, hosts);
  }
  return byListing;
}

/** Groups the reports of `FocaClient.commands` by command, sorted by name. */
export function groupCommands(reports: Iterable<HostCommands>): CommandGroup[] {
  const listings = hostsByListing(reports);
  const variantsByName = new Map<string, Map<string, { command: CommandInfo; hosts: string[] }>>();
  for (const [commands, hosts] of listings) {
    for (const command of commands) {
      const variants = variantsByName.get(command.name) ?? new Map();
      const definition = JSON.stringify(command);
      const variant = variants.get(definition) ?? { command, hosts: [] };
      for (const host of hosts) variant.hosts.push(host);
      variantsByName.set(command.name, variants.set(definition, variant));
    }
  }
  const answered = [...listings.values()].flat();
  return [...variantsByName.keys()].sort().map((name) => {
    const variants = [...(variantsByName.get(name)?.values() ?? [])].sort((a, b) => b.hosts.length - a.hosts.length);
    const offering = new Set(variants.flatMap(({ hosts }) => hosts));
    return { name, variants, missing: answered.filter((host) => !offering.has(host)) };
  });
}

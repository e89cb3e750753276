// What exports call their columns, in lower case and without spaces or punctuation.

/** The advice in each message about a table that cannot be read as it is. */
export const NAME_THE_COLUMN = 'name its column of hosts with --hosts-column NAME (in a source, "hosts_column")';

const words = (text: string): string[] => text.trim().split(/\s+/);

/** Names for a column of hosts that are unlikely to be the name of a host. The best comes first. */
const HOST_COLUMNS = words(`
  fqdn dnshostname hostname hostnames host hosts dnsname privatednsname publicdnsname inventoryhostname
  servername nodename computername machinename devicename vmname instancename systemname rechnername`);

/** These head a column of hosts too, but a host may well have such a name. */
const AMBIGUOUS_HOST_COLUMNS = words(
  'server servers node nodes computer machine device vm instance target system rechner serveur servidor',
);

const ADDRESS_COLUMNS = words(`
  ip ipaddress ipaddr ipadresse ipv4 ipv4address ipv6 ipv6address privateip privateipaddress internalip
  hostip hostaddress ansiblehost address addr publicip publicipaddress`);

/**
 * These count only if no column of hosts is present: a name may be a label, and an address is hard to read in a report.
 */
const FALLBACK_HOST_COLUMNS = ['name', ...ADDRESS_COLUMNS];

/** In an export of virtual machines or containers, these head the machine that each one runs on. */
const HYPERVISOR_COLUMNS = words('host hosts server servers servername node nodes nodename computer computername');

const BY_PREFERENCE = [...HOST_COLUMNS, ...AMBIGUOUS_HOST_COLUMNS, ...FALLBACK_HOST_COLUMNS];

const OTHER_COLUMNS = words(`
  id no role roles os operatingsystem env environment site location region zone dc datacenter colo rack group groups
  tag tags owner team user username port status state type model version notes note comment comments description mac
  serial cpu ram memory domain age function purpose instanceid instancetype`);

function normalizeTitle(cell: string): string {
  return cell.toLowerCase().replace(/\(.*\)|[\s"'#*:_/-]/g, '');
}

/** The index of the cell that heads the hosts, if any does. */
export function findHostColumn(cells: readonly string[]): number | undefined {
  const names = cells.map(normalizeTitle);
  const best = BY_PREFERENCE.find((name) => names.includes(name));
  return best === undefined ? undefined : names.indexOf(best);
}

export function isHostColumn(cell: string): boolean {
  return BY_PREFERENCE.includes(normalizeTitle(cell));
}

export function isAddressColumn(cell: string): boolean {
  return ADDRESS_COLUMNS.includes(normalizeTitle(cell));
}

export function mayBeHypervisorColumn(cell: string): boolean {
  return HYPERVISOR_COLUMNS.includes(normalizeTitle(cell));
}

export function isColumnName(cell: string): boolean {
  const name = normalizeTitle(cell);
  return BY_PREFERENCE.includes(name) || OTHER_COLUMNS.includes(name);
}

export function isAmbiguousHostColumn(cell: string): boolean {
  return AMBIGUOUS_HOST_COLUMNS.includes(normalizeTitle(cell));
}

export function isAliasColumn(cell: string): boolean {
  return normalizeTitle(cell) === 'alias';
}

/** Compares a header's cell with the name that the user gave. Case, spaces and punctuation do not count. */
export function isSameColumn(cell: string, name: string): boolean {
  const plain = (text: string): string => text.toLowerCase().replace(/[\s"'#*:_/-]/g, '');
  return plain(cell) !== '' && plain(cell) === plain(name);
}

export function isPortColumn(cell: string): boolean {
  return normalizeTitle(cell) === 'port';
}

/** Whether a word is more like a host's name than like a word of prose: it has a number, a domain or a range. */
export function looksLikeHost(word: string): boolean {
  return (
    /^[a-z][\w-]*(?:\d|\.\w|\[)|^\d+\.\d+\.\d+\.|^localhost\b/i.test(word) && !/\s/.test(word) && !isColumnName(word)
  );
}

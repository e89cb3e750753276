// A table may have two columns that could hold the hosts. In an export of virtual machines, "Host" is the hypervisor.

import { isHost } from '../../../shared/protocol/host.js';
import { InputError } from '../../../shared/text/errors.js';
import { quoted } from '../../../shared/text/printable.js';
import type { Warn } from '../../../shared/text/warning.js';
import {
  isAddressColumn,
  isHostColumn,
  looksLikeHost,
  mayBeHypervisorColumn,
  NAME_THE_COLUMN,
} from './column-names.js';
import { isAddress } from './line-shapes.js';
import { columnTitle, type TableHeader } from './table-header.js';
import type { Row } from './table-rows.js';

/** A row's cells in the column of hosts and in an alternative column, in lower case. */
interface Pair {
  readonly host: string;
  readonly alternative: string;
}

interface Alternative {
  readonly column: number;
  readonly holdsAddresses: boolean;
  readonly pairs: readonly Pair[];
}

/**
 * The other columns that could hold the hosts, names before addresses. A column of labels such as "The shop" could not.
 */
function findAlternatives(header: TableHeader, rows: readonly Row[]): Alternative[] {
  const alternatives = header.cells.flatMap((title, column): Alternative | [] => {
    if (column === header.hostColumn || !isHostColumn(title)) return [];
    const pairs = rows
      .map(({ cells }) => ({
        host: cells[header.hostColumn]?.toLowerCase() ?? '',
        alternative: cells[column]?.toLowerCase() ?? '',
      }))
      .filter(({ alternative }) => isHost(alternative) || isAddress(alternative));
    return pairs.length > 0 ? { column, holdsAddresses: isAddressColumn(title), pairs } : [];
  });
  return alternatives.sort((a, b) => Number(a.holdsAddresses) - Number(b.holdsAddresses));
}

/** Finds a host that repeats while the alternative column is unique. An exact copy of a row does not count. */
function repeatedHost({ pairs }: Alternative): string | undefined {
  const hostByAlternative = new Map<string, string>();
  const seen = new Set<string>();
  let repeated: string | undefined;
  for (const { host, alternative } of pairs) {
    const earlierHost = hostByAlternative.get(alternative);
    if (earlierHost === host) continue;
    if (earlierHost !== undefined) return undefined;
    if (seen.has(host)) repeated ??= host;
    seen.add(host);
    hostByAlternative.set(alternative, host);
  }
  return repeated;
}

function namesAnotherMachine({ host, alternative }: Pair): boolean {
  const areNames = [host, alternative].every((cell) => looksLikeHost(cell) && !isAddress(cell));
  return areNames && host.split(/[.:]/, 1)[0] !== alternative.split(/[.:]/, 1)[0];
}

/** Throws if the column of hosts seems to hold hypervisors, and warns if another column may have been meant. */
export function checkColumnChoice(header: TableHeader, rows: readonly Row[], name: string, warn: Warn): void {
  const chosen = columnTitle(header, header.hostColumn);
  const mayBeHypervisors = mayBeHypervisorColumn(header.cells[header.hostColumn] ?? '');
  const describe = (problem: string): string =>
    `${name}:${header.lineIndex + 1}: the hosts are taken from the column ${chosen}, ${problem}; ` +
    `remove or rename the column that does not hold the targets, or ${NAME_THE_COLUMN}`;
  const alternatives = findAlternatives(header, rows);

  for (const alternative of alternatives) {
    const repeated = repeatedHost(alternative);
    if (repeated === undefined) continue;
    const message = describe(
      `which repeats ${quoted(repeated)} while ${columnTitle(header, alternative.column)} is unique`,
    );
    if (mayBeHypervisors && !alternative.holdsAddresses) throw new InputError(message);
    warn({ code: 'ambiguous_host_list', message });
    return;
  }

  const other = mayBeHypervisors && alternatives.find(({ pairs }) => pairs.every(namesAnotherMachine));
  if (other)
    warn({
      code: 'ambiguous_host_list',
      message: describe(`but ${columnTitle(header, other.column)} names other machines`),
    });
}

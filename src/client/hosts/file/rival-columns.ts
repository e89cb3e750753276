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
import { type TableHeader, titleOf } from './table-header.js';
import type { Row } from './table-rows.js';

/** A row's cells in the column of hosts and in its rival, in lower case. */
interface Pair {
  readonly host: string;
  readonly rival: string;
}

interface Rival {
  readonly column: number;
  readonly holdsAddresses: boolean;
  readonly pairs: readonly Pair[];
}

/** The other columns that could hold the hosts, those of names first. One of labels such as "The shop" could not. */
function rivalsOf(header: TableHeader, rows: readonly Row[]): Rival[] {
  const rivals = header.cells.flatMap((title, column): Rival | [] => {
    if (column === header.hostColumn || !isHostColumn(title)) return [];
    const pairs = rows
      .map(({ cells }) => ({
        host: cells[header.hostColumn]?.toLowerCase() ?? '',
        rival: cells[column]?.toLowerCase() ?? '',
      }))
      .filter(({ rival }) => isHost(rival) || isAddress(rival));
    return pairs.length > 0 ? { column, holdsAddresses: isAddressColumn(title), pairs } : [];
  });
  return rivals.sort((a, b) => Number(a.holdsAddresses) - Number(b.holdsAddresses));
}

/** A host that stands beside several values of a rival whose own values are unique. A copy of a row does not count. */
function repeatedHost({ pairs }: Rival): string | undefined {
  const hostByRival = new Map<string, string>();
  const seen = new Set<string>();
  let repeated: string | undefined;
  for (const { host, rival } of pairs) {
    const earlierHost = hostByRival.get(rival);
    if (earlierHost === host) continue;
    if (earlierHost !== undefined) return undefined;
    if (seen.has(host)) repeated ??= host;
    seen.add(host);
    hostByRival.set(rival, host);
  }
  return repeated;
}

function namesAnotherMachine({ host, rival }: Pair): boolean {
  const areNames = [host, rival].every((cell) => looksLikeHost(cell) && !isAddress(cell));
  return areNames && host.split(/[.:]/, 1)[0] !== rival.split(/[.:]/, 1)[0];
}

/** Throws if the column of hosts seems to hold hypervisors, and warns if another column may have been meant. */
export function checkRivalColumns(header: TableHeader, rows: readonly Row[], name: string, warn: Warn): void {
  const chosen = titleOf(header, header.hostColumn);
  const mayBeHypervisors = mayBeHypervisorColumn(header.cells[header.hostColumn] ?? '');
  const describe = (doubt: string): string =>
    `${name}:${header.lineIndex + 1}: the hosts are taken from the column ${chosen}, ${doubt}; ` +
    `remove or rename the column that does not hold the targets, or ${NAME_THE_COLUMN}`;
  const rivals = rivalsOf(header, rows);

  for (const rival of rivals) {
    const repeated = repeatedHost(rival);
    if (repeated === undefined) continue;
    const message = describe(`which repeats ${quoted(repeated)} while ${titleOf(header, rival.column)} is unique`);
    if (mayBeHypervisors && !rival.holdsAddresses) throw new InputError(message);
    warn({ code: 'ambiguous_host_list', message });
    return;
  }

  const other = mayBeHypervisors && rivals.find(({ pairs }) => pairs.every(namesAnotherMachine));
  if (other)
    warn({
      code: 'ambiguous_host_list',
      message: describe(`but ${titleOf(header, other.column)} names other machines`),
    });
}

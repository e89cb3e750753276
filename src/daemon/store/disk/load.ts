import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { decodeHeader, decodeRunFile, describeDamage, HEADER_FILE, type Header, parseOwner } from './format.js';
import type { RunFolder } from './run-folder.js';
import { createIndexEntry, type IndexEntry, measureRecord } from './run-index.js';

const MAX_NAMED_FILES = 20;

export interface LoadedRuns {
  readonly header: Header;
  /** The header on disk is missing or damaged, and must be written whole. */
  readonly isHeaderNew: boolean;
  /** The runs, in the order in which they began. */
  readonly entries: readonly IndexEntry[];
  /** A sentence for each kind of damage. */
  readonly damage: readonly string[];
}

/** Returns the highest number up to `lastNumber` that no run has. `entries` must be sorted by number. */
function highestMissing(entries: readonly IndexEntry[], lastNumber: number): number {
  let expected = lastNumber;
  for (const { number } of entries.toReversed()) {
    if (number < expected) break;
    if (number === expected) expected--;
  }
  return expected;
}

function listDamagedFiles(folder: RunFolder, faults: readonly string[]): string[] {
  const describe = (fault: string): string => `${fault}; its key answers "interrupted", and does not run again`;
  const more = faults.length - MAX_NAMED_FILES;
  const rest = more > 0 ? [`${more} more files in ${folder.path} are damaged or cannot be read`] : [];
  return [...faults.slice(0, MAX_NAMED_FILES).map(describe), ...rest];
}

/**
 * Reads the runs that earlier daemons have left. A lost run counts as forgotten, which invalidates the marks from
 * before it.
 */
export function loadRuns(folder: RunFolder): LoadedRuns {
  const names = folder.list();
  const headerPath = join(folder.path, HEADER_FILE);
  const headerFile = folder.read(HEADER_FILE);
  const stored = decodeHeader(headerFile.text, headerPath);

  const entries: IndexEntry[] = [];
  const faults: string[] = [];
  const unreadable: { name: string; owner: string }[] = [];
  let clockMs = stored?.clock_ms ?? 0;
  for (const name of names) {
    const owner = parseOwner(name);
    if (owner === undefined) continue;
    const { text, fault } = folder.read(name);
    const { start, end, isDamaged } = decodeRunFile(name, text);
    if (isDamaged) faults.push(`${join(folder.path, name)} ${describeDamage(fault)}`);
    if (start) entries.push(createIndexEntry(name, owner, start, end));
    else unreadable.push({ name, owner });
    clockMs = Math.max(clockMs, (end ?? start)?.clock_ms ?? 0);
  }
  entries.sort((a, b) => a.number - b.number);

  const lastNumber = Math.max(stored?.last_number ?? 0, entries.at(-1)?.number ?? 0);
  const missingNumber = highestMissing(entries, lastNumber);
  const forgottenNumber = Math.max(stored?.forgotten_number ?? 0, missingNumber);

  const damage = listDamagedFiles(folder, faults);
  const lostHeader = !stored && (names.includes(HEADER_FILE) || entries.length > 0);
  const headerFault = headerFile.fault === undefined ? 'is damaged or gone' : describeDamage(headerFile.fault);
  if (lostHeader) damage.push(`${headerPath} ${headerFault}; the runs beside it are kept`);
  const lostFiles = stored && missingNumber > stored.forgotten_number && unreadable.length === 0;
  if (lostFiles) damage.push(`files have been removed from ${folder.path}; their keys are no longer known`);

  const unknown = { number: lastNumber, recordBytes: measureRecord(undefined), outputBytes: 0, hasEnd: false };
  for (const file of unreadable) entries.push({ ...file, ...unknown, endedAt: clockMs });
  const id = stored?.id ?? randomUUID();
  return {
    header: { id, clock_ms: clockMs, last_number: lastNumber, forgotten_number: forgottenNumber },
    isHeaderNew: !stored,
    entries,
    damage,
  };
}

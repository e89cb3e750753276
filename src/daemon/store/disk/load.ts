import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { damageOf, decodeHeader, decodeRunFile, HEADER_FILE, type Header, ownerOf } from './format.js';
import type { RunFolder } from './run-folder.js';
import { entryOf, type IndexEntry, recordBytesOf } from './run-index.js';

const MAX_NAMED_FILES = 20;

export interface LoadedRuns {
  readonly header: Header;
  /** The header on disk is missing or damaged, and must be written whole. */
  readonly isHeaderNew: boolean;
  /** In the order in which they began. */
  readonly entries: readonly IndexEntry[];
  /** A sentence for each kind of damage. */
  readonly damage: readonly string[];
}

/** The highest number up to `lastNumber` that no run has. `entries` are in order. */
function highestMissing(entries: readonly IndexEntry[], lastNumber: number): number {
  let expected = lastNumber;
  for (const { number } of entries.toReversed()) {
    if (number < expected) break;
    if (number === expected) expected--;
  }
  return expected;
}

function describeDamaged(folder: RunFolder, faults: readonly string[]): string[] {
  const describe = (fault: string): string => `${fault}; its key answers "interrupted", and does not run again`;
  const more = faults.length - MAX_NAMED_FILES;
  const rest = more > 0 ? [`${more} more files in ${folder.path} are damaged or cannot be read`] : [];
  return [...faults.slice(0, MAX_NAMED_FILES).map(describe), ...rest];
}

/** Reads what earlier daemons have left. Whatever is lost counts as forgotten, so no mark from before it holds. */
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
    const owner = ownerOf(name);
    if (owner === undefined) continue;
    const { text, fault } = folder.read(name);
    const { start, end, isDamaged } = decodeRunFile(name, text);
    if (isDamaged) faults.push(`${join(folder.path, name)} ${damageOf(fault)}`);
    if (start) entries.push(entryOf(name, owner, start, end));
    else unreadable.push({ name, owner });
    clockMs = Math.max(clockMs, (end ?? start)?.clock_ms ?? 0);
  }
  entries.sort((a, b) => a.number - b.number);

  const lastNumber = Math.max(stored?.last_number ?? 0, entries.at(-1)?.number ?? 0);
  const missingNumber = highestMissing(entries, lastNumber);
  const forgottenNumber = Math.max(stored?.forgotten_number ?? 0, missingNumber);

  const damage = describeDamaged(folder, faults);
  const lostHeader = !stored && (names.includes(HEADER_FILE) || entries.length > 0);
  const headerFault = headerFile.fault === undefined ? 'is damaged or gone' : damageOf(headerFile.fault);
  if (lostHeader) damage.push(`${headerPath} ${headerFault}; the runs beside it are kept`);
  const lostFiles = stored && missingNumber > stored.forgotten_number && unreadable.length === 0;
  if (lostFiles) damage.push(`files have been removed from ${folder.path}; their keys are no longer known`);

  const unknown = { number: lastNumber, recordBytes: recordBytesOf(undefined), outputBytes: 0, hasEnd: false };
  for (const file of unreadable) entries.push({ ...file, ...unknown, endedAt: clockMs });
  const id = stored?.id ?? randomUUID();
  return {
    header: { id, clock_ms: clockMs, last_number: lastNumber, forgotten_number: forgottenNumber },
    isHeaderNew: !stored,
    entries,
    damage,
  };
}

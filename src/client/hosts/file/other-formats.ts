// Files that name hosts but are not lists of them. Read as lists, their other words would be targeted too.
import { isIP } from 'node:net';
import { InputError } from '../../../shared/text/errors.js';
import { quoted } from '../../../shared/text/printable.js';
import type { Warn } from '../../../shared/text/warning.js';
import { isAmbiguousHostColumn, looksLikeHost, NAME_THE_COLUMN } from './column-names.js';

/** A line without its comment. */
export interface ListLine {
  readonly text: string;
  readonly where: string;
}

interface Row extends ListLine {
  readonly cells: readonly string[];
}

const TABLE_FIX = `${NAME_THE_COLUMN}, or put a header above it that calls that column "hostname", or write one host to a line`;
const ANSIBLE =
  'this is a line of an Ansible inventory; list the hosts alone, or read it with a source (see docs/hosts.md)';

export const YAML_ITEM = /^-\s+\S/;
export const YAML_ITEM_FAULT =
  'this is an item of a list in YAML; remove the "- " before each host, or write -HOST with no space to leave one out';

/** Lines that no list of hosts has, though some of them would parse as one. */
const OTHER_FORMATS: readonly (readonly [RegExp, string])[] = [
  [/^\[[a-z_]\w[\w.-]*(?::(?:children|vars))?\]$|\sansible_\w+=/i, ANSIBLE],
  [
    /(?:^|\s)(?:ssh-(?:rsa|dss|ed25519)|ecdsa-sha2-\S+|sk-\S+@openssh\.com)\s+AAAA/,
    "this is a line of known_hosts; keep only the names, as with: cut -d' ' -f1 | cut -d, -f1",
  ],
  [
    /^(?:Host|[Hh]ost[Nn]ame)\s+\S/,
    "this is a line of ssh's configuration; keep only the names, as with: awk '$1 == \"Host\" { print $2 }'",
  ],
  [YAML_ITEM, YAML_ITEM_FAULT],
  [/^\S+\s+[\w-]+=/, "a host takes no settings here; keep only the names, as with: awk '{ print $1 }'"],
  [/^(?:\[\s*(?:$|["{])|\{\s*(?:$|"))/, 'this is JSON; write one host to a line, as with: jq -r'],
  [
    /^(?:---|[\w.-]+:)$/,
    'this is a heading or YAML, not a host; start a heading with "#", and give an inventory with -i',
  ],
  [/^[^|]*[;|]|^\|/, `hosts are separated by spaces or commas; if this is a table, ${TABLE_FIX}`],
];

/** Words that stand beside a host in people's notes far more often than they name one. */
const USERS_AND_STATES = new Set(
  `root admin administrator user ubuntu debian centos ec2-user azureuser vagrant deploy ansible nobody
   prod production staging active inactive up down online offline enabled disabled yes no true false`.split(/\s+/),
);

/** What the AWS CLI, jq, Python, databases and the like print for a machine that has no name. */
const MISSING_VALUE = /(?:^|[\s,])(none|null|nil|nan|undefined|unknown)(?=$|[\s,])/i;

const isAddress = (cell: string): boolean => isIP(cell) !== 0;
const isPlainWord = (cell: string): boolean => /^[a-z][a-z_-]*$/i.test(cell) && !looksLikeHost(cell);

/**
 * Splits the lines that have several plain names. A line with a list in brackets, a tag or an operator is surely an
 * expression.
 */
function splitPlainLines(lines: readonly ListLine[]): Row[] {
  return lines
    .filter(({ text }) => /[\s,]/.test(text) && !/[{@$*?!&^]|\[[^\]]*[\s,]|(?:^|[\s,])-/.test(text))
    .map((line) => ({ ...line, cells: line.text.split(/[\s,]+/) }));
}

function hasEtcHostsShape({ text, cells: [first = '', ...names] }: Row): boolean {
  return !text.includes(',') && isAddress(first) && !names.some(isAddress);
}

function refuseEtcHosts(rows: readonly Row[], lineCount: number): void {
  const shaped = rows.filter(hasEtcHostsShape);
  const isWholeFile = shaped.length === lineCount && (lineCount > 1 || /\t|\s\s/.test(shaped[0]?.text ?? ''));
  const row = isWholeFile ? shaped[0] : shaped.find(({ text }) => /^(?:127\.0\.0\.1|::1)\s.*localhost(?!:)/.test(text));
  if (!row) return;
  const fix = "keep one name for each, as with: awk '!/^#/ { print $2 }'";
  throw new InputError(
    `${row.where}: this is an address and its names, as in /etc/hosts, so one host would run twice; ${fix}`,
  );
}

/** The columns that every row has, if there are several rows. */
function commonColumns(rows: readonly Row[]): string[][] {
  const [first] = rows;
  if (!first || rows.length < 2) return [];
  const width = rows.reduce((least, { cells }) => Math.min(least, cells.length), Infinity);
  return first.cells.slice(0, width).map((_, column) => rows.map(({ cells }) => cells[column] ?? ''));
}

function refuseTableWithoutHeader(rows: readonly Row[], lineCount: number): void {
  const isNumber = (cell: string): boolean => /^\d+\.?$/.test(cell);
  const numbered = rows.find(({ cells }) => cells.some(isNumber));
  if (numbered) {
    const number = numbered.cells.find(isNumber);
    throw new InputError(
      `${numbered.where}: ${number} is not a host; write a port as HOST:${number}, or if this is a table, ${TABLE_FIX}`,
    );
  }
  const columns = rows.length === lineCount ? commonColumns(rows) : [];
  const hasAddresses = columns.some((column) => column.every(isAddress));
  const hasNames = columns.some((column) => !column.some(isAddress));
  if (hasAddresses && hasNames)
    throw new InputError(
      `${rows[0]?.where}: this is a table of names and addresses, so each host would run twice; ${TABLE_FIX}`,
    );
}

/** A cell that is probably no host of its own, in a line that could still be a list. */
function findSuspectCell(row: Row): string | undefined {
  const { cells } = row;
  const addresses = cells.filter(isAddress);
  const isNameAndAddress = addresses.length === 1 && (cells.length === 2 || cells.some(isPlainWord));
  const [one = '', other = ''] = cells;
  const isNameAndAlias = one.startsWith(`${other}.`) || other.startsWith(`${one}.`);
  if (isNameAndAddress || isNameAndAlias || hasEtcHostsShape(row)) return other;
  return cells.some(looksLikeHost) ? cells.find((cell) => USERS_AND_STATES.has(cell.toLowerCase())) : undefined;
}

/**
 * Finds a column that repeats itself, or that holds plain words beside a column of hosts. A header row is allowed for.
 */
function findSuspectColumn(rows: readonly Row[]): string[] | undefined {
  const columns = commonColumns(rows);
  const hasHosts = columns.some((column) => column.slice(1).every(looksLikeHost));
  const hasHeader = hasHosts && rows[0]?.cells.every(isPlainWord) && rows[0].cells.some(isAmbiguousHostColumn);
  const repeats = (column: string[]): boolean => new Set(column).size < column.length && !column.every(looksLikeHost);
  return hasHeader ? columns[0] : columns.find((column) => repeats(column) || (hasHosts && column.every(isPlainWord)));
}

/** A first line such as `Webservers` or `Our fleet`, above lines that all look like hosts. */
function findSuspectTitle(lines: readonly ListLine[]): ListLine | undefined {
  const [first, second] = lines;
  if (!first || !second) return undefined;
  const readsAsTitle = isAmbiguousHostColumn(first.text) || /^[A-Z][a-z]+(?:s|(?: [A-Za-z]+)+)$/.test(first.text);
  return readsAsTitle && lines.slice(1).every(({ text }) => looksLikeHost(text)) ? first : undefined;
}

/** Throws if the lines are of another format, and warns once if they may be. */
export function checkListFormat(lines: readonly ListLine[], warn: Warn): void {
  for (const { text, where } of lines) {
    // A file may have a million lines, and a plain name can be of no other format.
    if (!/[\s[{:;|]|^---/.test(text)) continue;
    const [, fault] = OTHER_FORMATS.find(([form]) => form.test(text)) ?? [];
    if (fault) throw new InputError(`${where}: ${fault}`);
  }
  const rows = splitPlainLines(lines);
  refuseEtcHosts(rows, lines.length);
  refuseTableWithoutHeader(rows, lines.length);

  const report = (message: string): void => warn({ code: 'ambiguous_host_list', message });
  const row = rows.find(findSuspectCell) ?? rows[0];
  const cell = row && (findSuspectCell(row) ?? findSuspectColumn(rows)?.[0]);
  if (row && cell)
    report(`${row.where}: every word is read as a host, ${quoted(cell)} too; if this is a table, ${TABLE_FIX}`);
  const missing = lines.find(({ text }) => MISSING_VALUE.test(text));
  if (missing) {
    const word = quoted(MISSING_VALUE.exec(missing.text)?.[1] ?? '');
    report(
      `${missing.where}: ${word} is read as a host; if it stands for a machine with no name, that one is not asked`,
    );
  }
  const title = findSuspectTitle(lines);
  if (title) report(`${title.where}: ${quoted(title.text)} is read as hosts; if it is a heading, start it with "#"`);
}

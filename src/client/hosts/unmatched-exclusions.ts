// An exclusion that matches no known host leaves nothing out. It may be misspelt, or be the name of a file.
import { quoted } from '../../shared/text/printable.js';
import type { Expression, Term } from './expression.js';
import type { KnownHosts } from './known-hosts.js';

const MAX_REPORTED = 10;
const LIKE_A_FILE = /\.(?:txt|csv|tsv|lst|list|ya?ml|json|ini)$/i;

/** A term of an exclusion that matched none of the hosts that it was to be taken out of. */
export interface UnmatchedTerm {
  readonly where: string;
  readonly written: string;
  /** The term's names and wildcards, with ranges spelt out. An empty tag has none. */
  readonly names: readonly string[];
}

export function unmatchedTerm({ where, text }: Expression, term: Term, names: readonly string[]): UnmatchedTerm {
  return { where, written: text.slice(term.offset, term.end), names };
}

function suggestFix({ written, names }: UnmatchedTerm): string {
  if (names.length === 0) return 'check what the tag lists';
  return LIKE_A_FILE.test(written)
    ? "it is read as a host's name; to leave out the hosts in a file, use --exclude-file"
    : 'check its spelling, or if the host exists but is not selected this time, add it to a tag';
}

function describe(term: UnmatchedTerm): string {
  const fault = 'matches no selected host and none in the inventory, so it leaves nothing out';
  return `${term.where}: ${quoted(term.written)} ${fault}; ${suggestFix(term)}`;
}

function describeUnchecked({ where, written }: UnmatchedTerm): string {
  const advice = 'the wildcards are too many to compare with the inventory, so check its spelling';
  return `${where}: ${quoted(written)} matches no selected host, so it leaves nothing out; ${advice}`;
}

/** A message for each term that matches none of the `known` hosts either. */
export function describeUnmatched(terms: readonly UnmatchedTerm[], known: KnownHosts): string[] {
  const messages = [...new Set(known.unknown(terms)?.map(describe) ?? terms.map(describeUnchecked))];
  const more = messages.length - MAX_REPORTED;
  return more > 0 ? [...messages.slice(0, MAX_REPORTED), `${more} more exclusions leave nothing out`] : messages;
}

// A near match is an exclusion that matches no host but resembles one, as `web2` resembles `web02`. The host that
// was meant would then be changed after all, so a near match is a warning, and stops a rollout.

import { type Host, hostKey, hostKeys } from '../../shared/protocol/host.js';
import { InputError } from '../../shared/text/errors.js';
import { printable, quoted } from '../../shared/text/printable.js';
import type { Aliases } from './aliases.js';
import { foldHosts } from './fold.js';
import type { HostSet } from './host-set.js';
import type { KnownHosts } from './known-hosts.js';
import type { SelectorOptions } from './selection.js';
import { matchingWithoutDomain, SimilarHosts } from './similar-hosts.js';

const MAX_REPORTED = 10;
const REFUSAL_ADVICE =
  'a rollout does not start while an exclusion is in doubt; if it is for another host, select that host too';

/** A name that was to be left out and matched no host, with the hosts that it resembles. */
interface NearMatch {
  readonly where: string;
  readonly written: string;
  readonly similar: readonly Host[];
  readonly fix: string;
}

/** Collects near matches. Each `check` method returns whether the exclusion matches or resembles any host. */
export class NearMatches {
  #found: NearMatch[] = [];
  #lastIndex: { readonly hosts: HostSet; readonly size: number; readonly index: SimilarHosts } | undefined;

  constructor(readonly aliases: Aliases) {}

  /** Checks plain names. Call it before `unwanted` is taken out of `hosts`. */
  checkNames(where: string, unwanted: Iterable<Host>, hosts: HostSet): boolean {
    let concernsHost = false;
    for (const written of unwanted) {
      if (hosts.has(written)) {
        concernsHost = true;
        continue;
      }
      const index = this.#similarityIndex(hosts);
      const similar = [...index.find(written), ...index.findMistyped(written)];
      const key = hostKey(written);
      const matchesOnSomePort = similar.some((host) => hostKeys(host, hosts.defaultPort).includes(key));
      if (!matchesOnSomePort) this.#add(where, written, similar);
      if (similar.length > 0 || this.#checkAliases(where, written, hosts)) concernsHost = true;
    }
    return concernsHost;
  }

  /** Checks a wildcard, given in lower case, that matched none of `hosts`. */
  checkWildcard(where: string, pattern: string, hosts: readonly Host[]): boolean {
    const similar = matchingWithoutDomain(pattern, hosts);
    this.#add(where, pattern, similar);
    return similar.length > 0;
  }

  /** Checks a name that was written as a host, and is also the name of a tag. */
  checkBareTag(where: string, name: string, tagged: HostSet, hosts: HostSet): boolean {
    const isHostToo = tagged.covers(name) || hosts.covers(name);
    if (isHostToo) return true;
    const similar = [...hosts].filter((host) => tagged.covers(host));
    this.#add(where, name, similar, `write @${name} if you meant the tag`);
    return similar.length > 0;
  }

  /** Returns the near matches that were found since the last call. */
  take(): NearMatch[] {
    const found = this.#found;
    this.#found = [];
    return found;
  }

  #checkAliases(where: string, written: Host, hosts: HostSet): boolean {
    const countBefore = this.#found.length;
    for (const { alias, hosts: aliasedHosts } of this.aliases.similarTo(written)) {
      const similar = aliasedHosts.filter((host) => hosts.has(host));
      this.#add(where, written, similar, `write ${printable(alias)} if you meant it`);
    }
    return this.#found.length > countBefore;
  }

  /** A set that has only shrunk keeps its index, so that a long list of exclusions costs one pass over the hosts. */
  #similarityIndex(hosts: HostSet): SimilarHosts {
    if (this.#lastIndex?.hosts !== hosts || this.#lastIndex.size < hosts.size)
      this.#lastIndex = { hosts, size: hosts.size, index: new SimilarHosts(hosts, hosts.defaultPort) };
    return this.#lastIndex.index;
  }

  #add(where: string, written: string, similar: readonly Host[], fix = 'write that name if you meant it'): void {
    if (similar.length > 0) this.#found.push({ where, written, similar, fix });
  }
}

/** Keeps only the similar hosts that pass `counts`, and only the near matches that still have one. */
function nearMatchesWhere(
  matches: readonly NearMatch[],
  counts: (host: Host, match: NearMatch) => boolean,
): NearMatch[] {
  return matches.flatMap((match) => {
    const similar = match.similar.filter((host) => counts(host, match));
    return similar.length > 0 ? { ...match, similar } : [];
  });
}

function describeNearMatches(matches: readonly NearMatch[]): string[] {
  const messages = matches
    .slice(0, MAX_REPORTED)
    .map(
      ({ where, written, similar, fix }) =>
        `${where}: ${quoted(written)} matches no host, so ${foldHosts(similar)} is not left out; ${fix}`,
    );
  const more = matches.length - MAX_REPORTED;
  return more > 0 ? [...messages, `${more} more exclusions miss a host in this way`] : messages;
}

interface Findings {
  /** The hosts that are left after the exclusions. */
  readonly targets: HostSet;
  /** The names that are known to be hosts of their own. */
  readonly listed: Pick<KnownHosts, 'has'>;
  /** The near matches of the run's own exclusions, and of those in its tags. */
  readonly inRun: readonly NearMatch[];
  readonly inIgnore: readonly NearMatch[];
  /** Where the selection's own expressions are written, as opposed to those of its tags. */
  readonly ownPlaces: ReadonlySet<string>;
  readonly run: 'new' | 'resumed';
}

/** Warns of each exclusion that narrowly misses a target, or refuses the selection for it. */
export function reportNearMatches(findings: Findings, { refuseNearMatches, onWarning, scope }: SelectorOptions): void {
  const { targets, listed, ownPlaces, run } = findings;
  const inRun = nearMatchesWhere(findings.inRun, (host) => targets.has(host));
  // `ignore` holds for every run, so it rightly names hosts of other tags.
  const inIgnore = nearMatchesWhere(
    findings.inIgnore,
    (host, { written }) => targets.has(host) && !(listed.has(written) && listed.has(host)),
  );
  // A resume cannot select the ignored host too, which is the only way to show that the two are different hosts.
  const refusable = run === 'resumed' ? inRun : [...inRun, ...inIgnore];
  // Whoever types into a scope sees only its hosts, so a name outside it cannot be what they meant to leave out.
  const isOutsideScope = ({ where, written }: NearMatch): boolean =>
    scope !== undefined && ownPlaces.has(where) && !scope.boundary.wasGiven(written);
  const refused = refusable.filter((match) => !listed.has(match.written) || isOutsideScope(match));
  if (refused.length > 0 && refuseNearMatches) {
    throw new InputError([...describeNearMatches(refused), REFUSAL_ADVICE].join('\n'));
  }
  for (const message of describeNearMatches([...inRun, ...inIgnore])) {
    onWarning?.({ code: 'exclusion_near_match', message });
  }
}

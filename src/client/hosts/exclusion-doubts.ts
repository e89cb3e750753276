import { InputError } from '../../shared/text/errors.js';
import type { HostSet } from './host-set.js';
import type { KnownHosts } from './known-hosts.js';
import { describeNearMatches, type NearMatch, nearMatchesWhere } from './near-matches.js';
import type { SelectorOptions } from './selection.js';

const NEAR_MATCH_ADVICE =
  'a rollout does not start while an exclusion is in doubt; if it is for another host, select that host too';

interface Exclusions {
  /** The hosts that are left. */
  readonly targets: HostSet;
  /** The names that are known to be hosts of their own. */
  readonly listed: Pick<KnownHosts, 'has'>;
  readonly ofRun: readonly NearMatch[];
  readonly ofIgnore: readonly NearMatch[];
  /** Where the selection's own expressions are written, as opposed to those of its tags. */
  readonly ownPlaces: ReadonlySet<string>;
  readonly run: 'new' | 'resumed';
}

/** Warns of each exclusion that narrowly misses a target, or refuses the selection for it. */
export function reportDoubts(
  { targets, listed, ofRun, ofIgnore, ownPlaces, run }: Exclusions,
  { refuseNearMatches, onWarning, scope }: SelectorOptions,
): void {
  const runDoubts = nearMatchesWhere(ofRun, (host) => targets.has(host));
  // `ignore` holds for every run, so it rightly names hosts of other tags.
  const ignoreDoubts = nearMatchesWhere(
    ofIgnore,
    (host, { written }) => targets.has(host) && !(listed.has(written) && listed.has(host)),
  );
  // A resume cannot add hosts, so it has no way to settle a doubt about `ignore`.
  const refusable = run === 'resumed' ? runDoubts : [...runDoubts, ...ignoreDoubts];
  // Whoever types into a scope sees only its hosts, so a name outside it cannot be what they meant to leave out.
  const isOutsideScope = ({ where, written }: NearMatch): boolean =>
    scope !== undefined && ownPlaces.has(where) && !scope.boundary.wasGiven(written);
  const unlisted = refusable.filter((match) => !listed.has(match.written) || isOutsideScope(match));
  if (unlisted.length > 0 && refuseNearMatches)
    throw new InputError([...describeNearMatches(unlisted), NEAR_MATCH_ADVICE].join('\n'));
  for (const message of describeNearMatches([...runDoubts, ...ignoreDoubts]))
    onWarning?.({ code: 'exclusion_near_match', message });
}

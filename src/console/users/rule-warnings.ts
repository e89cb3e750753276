import { quoted } from '../../shared/text/printable.js';
import { didYouMean } from '../../shared/text/suggest.js';
import { matchesWildcard } from '../../shared/text/wildcard.js';
import { matchesAny } from './rights.js';
import type { UsersFile } from './users-file.js';

/** A rule is often written for `reboot`, where the command is `host_reboot`. */
function suggestCommand(pattern: string, offered: readonly string[]): string {
  const longer = offered.find((name) => matchesWildcard(`*${pattern}*`, name));
  return didYouMean(pattern, offered) || (longer ? `; did you mean ${quoted(longer)}?` : '');
}

/** Warns of each rule that matches no command that the hosts offer, and of commands that nobody can approve. */
export function ruleWarnings({ users, needsApproval }: UsersFile, offered: readonly string[]): string[] {
  if (offered.length === 0) return [];
  const unmatched = (place: string, patterns: readonly string[]): string[] =>
    patterns
      .filter((pattern) => !offered.some((name) => matchesWildcard(pattern, name)))
      .map(
        (pattern) =>
          `${place}: no host offers a command that matches ${quoted(pattern)}${suggestCommand(pattern, offered)}`,
      );
  const everyone = [...users.values()];
  const unapprovable = offered.filter(
    (name) => matchesAny(needsApproval, name) && !everyone.some(({ approves }) => matchesAny(approves, name)),
  );
  return [
    ...unmatched('needs_approval', needsApproval),
    ...everyone.flatMap(({ name, commands }) => unmatched(`users.${name}.commands`, commands)),
    ...everyone.flatMap(({ name, approves }) => unmatched(`users.${name}.approves`, approves)),
    ...unapprovable.slice(0, 10).map((name) => `${quoted(name)} needs approval, and no user approves it`),
  ];
}

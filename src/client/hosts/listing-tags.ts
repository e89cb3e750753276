import type { Term } from './expression.js';
import { MAX_HOSTS } from './host-set.js';
import type { Inventory } from './inventory.js';
import { hasOnlyDashedTerms } from './stray-dash.js';

/** The tags that bring hosts of their own. One made only of other tags and wildcards adds none to "every host". */
export function listingTags({ tags }: Inventory): string[] {
  const lists = ({ isTag, names }: Term): boolean =>
    !(names.count <= MAX_HOSTS) || names.expand().some((name) => (isTag ? name.includes(':') : !/[*?]/.test(name)));
  const adds = (term: Term): boolean => (term.operator === ',' || term.operator === '^') && lists(term);
  return [...tags].flatMap(([name, { expressions }]) =>
    // A mistyped list is included so that it is refused, and does not make "every host" fewer.
    hasOnlyDashedTerms(expressions) || expressions.some(({ terms }) => terms.some(adds)) ? name : [],
  );
}

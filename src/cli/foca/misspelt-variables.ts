import type { Option } from 'commander';
import { didYouMean } from '../../shared/text/suggest.js';

const PREFIX = 'FOCA_';

/** A warning for each variable that is nearly one of the flags'. Others may be another program's. */
export function misspeltVariables(names: Iterable<string>, options: readonly Option[]): string[] {
  const known = options.flatMap(({ envVar }) => envVar?.slice(PREFIX.length) ?? []);
  return [...names].flatMap((name) => {
    const rest = name.slice(PREFIX.length);
    const hint = name.startsWith(PREFIX) && !known.includes(rest) ? didYouMean(rest, known) : '';
    return hint === '' ? [] : `${name} has no effect${hint.replace('"', `"${PREFIX}`)}`;
  });
}

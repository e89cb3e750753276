import type { Option } from 'commander';
import { didYouMean } from '../../shared/text/suggest.js';

const PREFIX = 'FOCA_';

/**
 * Returns a warning for each variable whose name is close to that of a flag's variable. Any other may belong to another
 * program.
 */
export function misspeltVariableWarnings(names: Iterable<string>, options: readonly Option[]): string[] {
  const known = options.flatMap(({ envVar }) => envVar?.slice(PREFIX.length) ?? []);
  return [...names].flatMap((name) => {
    const rest = name.slice(PREFIX.length);
    const hint = name.startsWith(PREFIX) && !known.includes(rest) ? didYouMean(rest, known) : '';
    return hint === '' ? [] : `${name} has no effect${hint.replace('"', `"${PREFIX}`)}`;
  });
}

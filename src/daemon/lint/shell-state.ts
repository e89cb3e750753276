import type { CallerValue, Operand } from './code-risk.js';

/** What is known of a variable's content. */
export interface Variable {
  readonly carried: readonly CallerValue[];
  /** Set when the operator wrote all of it. */
  readonly text?: string | undefined;
}

export type Variables = ReadonlyMap<string, Variable>;

/** What is known at one point of a script. */
export interface ShellState {
  readonly variables: Variables;
  /** The caller's values in each file that the script has written. */
  readonly files: Variables;
  /** `$1` and on. */
  readonly positional: readonly Operand[];
  /** The values that the script has found to be plain words. */
  readonly cleared: readonly string[];
  /** The values that it has tested in some other way, and so may have turned away. */
  readonly tested: readonly string[];
  /** The values that the last command has shown to be plain words, if it ended in this way. */
  readonly lastTest?: { readonly values: readonly CallerValue[]; readonly plainOn: 'success' | 'failure' } | undefined;
  /** Set once this way through the script or the function has ended. */
  readonly endedBy?: 'exit' | 'return' | undefined;
}

/** One entry for each name, which is certain if any was. */
export function distinct(values: readonly CallerValue[]): CallerValue[] {
  const byName = new Map<string, CallerValue>();
  for (const value of values) if (!byName.get(value.name)?.isCertain) byName.set(value.name, value);
  return [...byName.values()];
}

export function withVariable(variables: Variables, name: string, { carried, text }: Variable): Variables {
  return new Map(variables).set(name, { carried: distinct(carried), text });
}

function mergeVariables(first: Variables, second: Variables): Variables {
  if (first === second) return first;
  const merged = new Map(first);
  for (const [name, other] of second) {
    const own = first.get(name);
    if (own === other) continue;
    const carried = distinct([...(own?.carried ?? []), ...other.carried]);
    // Text that is there on either way counts, and empty text only if it is empty on both.
    const text = own?.text === other.text ? other.text : own?.text || other.text || undefined;
    merged.set(name, { carried, text: carried.length > 0 ? undefined : text });
  }
  return merged;
}

/** What is known where two ways through a script meet. */
export function merge(first: ShellState, second: ShellState): ShellState {
  if (first.endedBy !== second.endedBy) {
    const isFirstOver = first.endedBy === 'exit' || second.endedBy === undefined;
    return isFirstOver ? second : first;
  }
  const carries = ({ positional }: ShellState): boolean => positional.some(({ carried }) => carried.length > 0);
  return {
    variables: mergeVariables(first.variables, second.variables),
    files: mergeVariables(first.files, second.files),
    positional: carries(first) ? first.positional : second.positional,
    cleared: first.cleared.filter((name) => second.cleared.includes(name)),
    tested: [...new Set([...first.tested, ...second.tested])],
    endedBy: first.endedBy,
  };
}

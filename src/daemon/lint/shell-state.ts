import { type Operand, type Taint, uniqueTaints } from './taint.js';

/** What is known of a variable's content. */
export interface Variable {
  readonly taints: readonly Taint[];
  /** The variable's text, if the operator wrote all of it. */
  readonly text?: string | undefined;
}

export type Variables = ReadonlyMap<string, Variable>;

/** What is known at one point of a script. */
export interface ShellState {
  readonly variables: Variables;
  /** The taints in each file that the script has written. */
  readonly files: Variables;
  /** The positional parameters, from `$1` on. */
  readonly positional: readonly Operand[];
  /** The sources that the script has found to be plain words. */
  readonly sanitised: readonly string[];
  /** The sources that the script has tested in some other way, and so may have rejected. */
  readonly tested: readonly string[];
  /** The taints that the last command tested, and the result of that test which proves them plain words. */
  readonly lastTest?: { readonly taints: readonly Taint[]; readonly plainOn: 'success' | 'failure' } | undefined;
  /** Set once this path through the script or the function has ended. */
  readonly endedBy?: 'exit' | 'return' | undefined;
}

export function withVariable(variables: Variables, name: string, { taints, text }: Variable): Variables {
  return new Map(variables).set(name, { taints: uniqueTaints(taints), text });
}

function mergeVariables(first: Variables, second: Variables): Variables {
  if (first === second) return first;
  const merged = new Map(first);
  for (const [name, other] of second) {
    const own = first.get(name);
    if (own === other) continue;
    const taints = uniqueTaints([...(own?.taints ?? []), ...other.taints]);
    // Text that is known on either path is kept. The variable counts as empty only if it is empty on both.
    const text = own?.text === other.text ? other.text : own?.text || other.text || undefined;
    merged.set(name, { taints, text: taints.length > 0 ? undefined : text });
  }
  return merged;
}

/** Joins the states of two paths through a script. A path that has ended adds nothing to one that goes on. */
export function merge(first: ShellState, second: ShellState): ShellState {
  if (first.endedBy !== second.endedBy) {
    const isFirstOver = first.endedBy === 'exit' || second.endedBy === undefined;
    return isFirstOver ? second : first;
  }
  const hasTaint = ({ positional }: ShellState): boolean => positional.some(({ taints }) => taints.length > 0);
  return {
    variables: mergeVariables(first.variables, second.variables),
    files: mergeVariables(first.files, second.files),
    positional: hasTaint(first) ? first.positional : second.positional,
    sanitised: first.sanitised.filter((name) => second.sanitised.includes(name)),
    tested: [...new Set([...first.tested, ...second.tested])],
    endedBy: first.endedBy,
  };
}

import type { Choice, ScannedCommand, ScannedWord } from '../template/scanned-script.js';
import { type CallerValue, carriedBy, freedomOfPattern, type Operand, type StandardInput } from './code-risk.js';
import type { ShellState } from './shell-state.js';

const COMPARES = /^(?:[=!]?=|-(?:eq|ne|lt|le|gt|ge))$/;
const PLAIN_PATTERN = /^(["']?)[\w@%+=:,./-]*\1$/;
/** As in `*[!a-z0-9]*`, which catches every value that is not a plain word. */
const CATCHES_OTHER_CHARACTERS = /^\*\[[!^](?:[\w@%+=:,./-]|\[:(?:alnum|alpha|digit|lower|upper):\])+\]\*$/;

export function matchesAnyText(expression: string): boolean {
  return /(?<!\\)\.|\[\^/.test(expression.replace(/\[[^^\]][^\]]*\]/g, ''));
}

function withNames(state: ShellState, list: 'cleared' | 'tested', values: readonly CallerValue[]): ShellState {
  return { ...state, [list]: [...new Set([...state[list], ...values.map(({ name }) => name)])] };
}

function afterMatch(
  state: ShellState,
  values: readonly CallerValue[],
  expression: string,
  isNegated: boolean,
): ShellState {
  if (matchesAnyText(expression)) return state;
  const tested = withNames(state, 'tested', values);
  const isAnchored = /^\^[^|()]*(?:\([^()]*\)[^|()]*)*\$$/.test(expression);
  const isPlain = isAnchored && ['listed', 'word'].includes(freedomOfPattern(expression));
  return isPlain ? { ...tested, lastTest: { values, plainOn: isNegated ? 'failure' : 'success' } } : tested;
}

/** The expression of a `[[ ... =~ ... ]]`, as written. */
export function expressionIn(condition: string): string | undefined {
  return /=~\s+(\S+)/.exec(condition)?.[1];
}

/** A script may check a value itself before it uses it as code. `written` is the command's text. */
export function afterTest(
  before: ShellState,
  { isNegated = false }: ScannedCommand,
  [first, ...args]: readonly Operand[],
  written: string,
  input: StandardInput,
): ShellState {
  const state = { ...before, lastTest: undefined };
  const program = first?.text ?? '';
  if (/^e?grep$/.test(program)) {
    const expression = args.find(({ text }) => !text.startsWith('-'))?.text ?? '';
    const isQuiet = args.some(({ text }) => /^-[a-zA-Z]*q/.test(text));
    const isWholeLine = args.some(({ text }) => /^-[a-zA-Z]*x/.test(text));
    const isInverted = args.some(({ text }) => /^-[a-zA-Z]*v/.test(text));
    if (!isQuiet) return state;
    return afterMatch(state, input.carried, isWholeLine ? `^(${expression})$` : expression, isNegated !== isInverted);
  }
  if (!/^(?:test|\[\[?)$/.test(program)) return state;
  const matched = args.filter((_, at) => args[at + 1]?.text === '=~');
  const compared = args.filter((_, at) => COMPARES.test(args[at + 1]?.text ?? '') && args[at + 2]?.text !== '');
  const afterComparisons = withNames(state, 'tested', carriedBy(compared));
  const isInverted = args[0]?.text === '!';
  const after = afterMatch(
    afterComparisons,
    carriedBy(matched),
    expressionIn(written) ?? '.',
    isNegated !== isInverted,
  );
  // Another condition could decide the result.
  return / (?:&&|\|\|) /.test(written) ? { ...after, lastTest: undefined } : after;
}

/** The state at the start of a branch that depends on how the last command ended. */
export function inBranch(state: ShellState, { firstOn }: Choice, isFirst: boolean): ShellState {
  const { lastTest } = state;
  const hasPassed = lastTest !== undefined && (lastTest.plainOn === firstOn) === isFirst;
  return hasPassed ? withNames(state, 'cleared', lastTest.values) : state;
}

/** The state at the start of an arm of `case`, given its own patterns and those of the arms before it. */
export function inArm(
  state: ShellState,
  subject: readonly CallerValue[],
  patterns: readonly ScannedWord[],
  earlier: readonly ScannedWord[],
): ShellState {
  const isListed = patterns.length > 0 && patterns.every(({ raw }) => PLAIN_PATTERN.test(raw));
  const isPlain = isListed || earlier.some(({ raw }) => CATCHES_OTHER_CHARACTERS.test(raw));
  return withNames(state, isPlain ? 'cleared' : 'tested', subject);
}

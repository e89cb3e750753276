// Recognises the tests with which a script checks a value before it uses it: `case`, `[[ =~ ]]`, `test` and `grep -q`.
// A test that admits only plain words sanitises the source. Any other test only makes its taint uncertain.

import type { Choice, ScannedCommand, ScannedWord } from '../template/scanned-script.js';
import { hasWord } from './operands.js';
import { classifyPattern } from './severity.js';
import type { ShellState } from './shell-state.js';
import { collectTaints, type Operand, type StandardInput, type Taint } from './taint.js';

const COMPARES = /^(?:[=!]?=|-(?:eq|ne|lt|le|gt|ge))$/;
const PLAIN_PATTERN = /^(["']?)[\w@%+=:,./-]*\1$/;
/** Matches a `case` pattern such as `*[!a-z0-9]*`, which catches every value that is not a plain word. */
const CATCHES_OTHER_CHARACTERS = /^\*\[[!^](?:[\w@%+=:,./-]|\[:(?:alnum|alpha|digit|lower|upper):\])+\]\*$/;

/** Whether a regular expression has a `.` or a negated class, either of which admits unsafe characters. */
export function matchesAnyText(expression: string): boolean {
  return /(?<!\\)\.|\[\^/.test(expression.replace(/\[[^^\]][^\]]*\]/g, ''));
}

function markSources(state: ShellState, list: 'sanitised' | 'tested', taints: readonly Taint[]): ShellState {
  return { ...state, [list]: [...new Set([...state[list], ...taints.map(({ source }) => source)])] };
}

function afterMatch(state: ShellState, taints: readonly Taint[], expression: string, isNegated: boolean): ShellState {
  if (matchesAnyText(expression)) return state;
  const tested = markSources(state, 'tested', taints);
  const isAnchored = /^\^[^|()]*(?:\([^()]*\)[^|()]*)*\$$/.test(expression);
  const isPlain = isAnchored && ['listed', 'word'].includes(classifyPattern(expression));
  return isPlain ? { ...tested, lastTest: { taints, plainOn: isNegated ? 'failure' : 'success' } } : tested;
}

/** The expression of a `[[ ... =~ ... ]]`, as written. */
export function expressionIn(condition: string): string | undefined {
  return /=~\s+(\S+)/.exec(condition)?.[1];
}

/** The state after a command that may be a test. `written` is the command's text. */
export function afterTest(
  before: ShellState,
  { isNegated = false }: ScannedCommand,
  [first, ...args]: readonly Operand[],
  written: string,
  input: StandardInput,
): ShellState {
  const state = { ...before, lastTest: undefined };
  const program = first?.text ?? '';
  if (/^e?grep$/.test(program)) return afterGrep(state, args, input, isNegated);
  if (/^(?:test|\[\[?)$/.test(program)) return afterCondition(state, args, written, isNegated);
  return state;
}

function afterGrep(state: ShellState, args: readonly Operand[], input: StandardInput, isNegated: boolean): ShellState {
  const isQuiet = hasWord(args, /^-[a-zA-Z]*q/);
  if (!isQuiet) return state;
  const isWholeLine = hasWord(args, /^-[a-zA-Z]*x/);
  const isInverted = hasWord(args, /^-[a-zA-Z]*v/);
  const written = args.find(({ text }) => !text.startsWith('-'))?.text ?? '';
  const expression = isWholeLine ? `^(${written})$` : written;
  return afterMatch(state, input.taints, expression, isNegated !== isInverted);
}

function afterCondition(state: ShellState, args: readonly Operand[], written: string, isNegated: boolean): ShellState {
  const matched = args.filter((_, at) => args[at + 1]?.text === '=~');
  const compared = args.filter((_, at) => COMPARES.test(args[at + 1]?.text ?? '') && args[at + 2]?.text !== '');
  const afterComparisons = markSources(state, 'tested', collectTaints(compared));
  const isInverted = args[0]?.text === '!';
  const expression = expressionIn(written) ?? '.';
  const after = afterMatch(afterComparisons, collectTaints(matched), expression, isNegated !== isInverted);
  // With `&&` or `||`, another condition could decide the result.
  return / (?:&&|\|\|) /.test(written) ? { ...after, lastTest: undefined } : after;
}

/** The state at the start of a branch that depends on how the last command ended. */
export function enterBranch(state: ShellState, { firstOn }: Choice, isFirst: boolean): ShellState {
  const { lastTest } = state;
  const hasPassed = lastTest !== undefined && (lastTest.plainOn === firstOn) === isFirst;
  return hasPassed ? markSources(state, 'sanitised', lastTest.taints) : state;
}

/** The state at the start of an arm of `case`, given its own patterns and those of the arms before it. */
export function enterCaseArm(
  state: ShellState,
  subject: readonly Taint[],
  patterns: readonly ScannedWord[],
  earlier: readonly ScannedWord[],
): ShellState {
  const isListed = patterns.length > 0 && patterns.every(({ raw }) => PLAIN_PATTERN.test(raw));
  const isPlain = isListed || earlier.some(({ raw }) => CATCHES_OTHER_CHARACTERS.test(raw));
  return markSources(state, isPlain ? 'sanitised' : 'tested', subject);
}

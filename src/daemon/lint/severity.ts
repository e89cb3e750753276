// Decides whether a taint that reaches a sink is an error, a warning or harmless.

import type { Param } from '../../shared/protocol/params.js';
import { type SinkKind, STANDARD_INPUT, type Taint } from './taint.js';

/**
 * What the values of a source can hold, from the narrowest class to the widest.
 * - `plain`: a number, a boolean, or choices that mean nothing special in any language.
 * - `listed`: other choices, or a pattern of digits.
 * - `word`: a pattern that admits no space, quote or bracket.
 * - `filtered`: text without `$`, backticks and the other refused characters.
 * - `any`: any text.
 */
export type ValueClass = 'plain' | 'listed' | 'word' | 'filtered' | 'any';

export type Severity = 'error' | 'warning';

/** A class that a sink does not list is harmless there. */
const SEVERITY: Record<SinkKind, Partial<Record<ValueClass, Severity>>> = {
  program: { plain: 'error', listed: 'error', word: 'error', filtered: 'error', any: 'error' },
  command: { listed: 'error', word: 'error', filtered: 'error', any: 'error' },
  code: { word: 'warning', filtered: 'error', any: 'error' },
  script: { filtered: 'error', any: 'error' },
  word: { word: 'warning' },
  expansion: { word: 'warning', filtered: 'warning', any: 'error' },
  option: { any: 'error' },
  influence: { filtered: 'warning', any: 'warning' },
};

const PLAIN_WORD = /^[\p{L}\p{N}_@%+=:,./-]+$/u;
const PATTERN_STRUCTURE = /\(\?(?:i\)|:)|\{\d+(?:,\d*)?\}|[()|?*+^$]/g;
const DIGIT_CLASS = /\[(?:\d-\d|\\d|\.)+\]/g;
const WORD_CLASS =
  /\[-?(?:[a-z]-[a-z]|[A-Z]-[A-Z]|\d-\d|\\[dw./_-]|\[:(?:alnum|alpha|digit|lower|upper):\]|[\w@%+=:,./])+-?\]/g;

/** Classifies the values that a regular expression admits. A pattern that is not understood gives `any`. */
export function classifyPattern(source: string): ValueClass {
  const withoutStructure = (text: string): string => text.replace(PATTERN_STRUCTURE, '');
  const isNumber = /^(?:\\[d.]|[\d-])+$/.test(withoutStructure(source.replace(DIGIT_CLASS, '0')));
  if (isNumber) return 'listed';
  const isWord = (text: string): boolean =>
    /^(?:\\[dw./_-]|[\w@%=:,/-])+$/.test(withoutStructure(text.replace(WORD_CLASS, 'a')));
  if (isWord(source)) return 'word';
  // A space that starts a range, as in `[ -~]`, admits much more than spaces.
  return isWord(source.replace(/ (?!-[^\]])/g, '_')) ? 'filtered' : 'any';
}

export function classifyParam({ type, choices, pattern }: Param): ValueClass {
  if (type === 'integer' || type === 'boolean') return 'plain';
  // A path is resolved, so the command gets more than the choice itself.
  if (choices) return type === 'string' && choices.every((choice) => PLAIN_WORD.test(choice)) ? 'plain' : 'listed';
  return pattern ? classifyPattern(pattern.source) : 'filtered';
}

/** Only a taint that is certain to arrive makes an error, since an error keeps the daemon from starting. */
export function rateTaint(kind: SinkKind, { source, isCertain }: Taint, valueClass: ValueClass): Severity | undefined {
  const severity = SEVERITY[kind][valueClass];
  // An operator who gives `stdin` to an interpreter may intend callers to send scripts.
  const isDeliberate = source === STANDARD_INPUT && (kind === 'code' || kind === 'script');
  if (severity === 'error' && (isDeliberate || !isCertain)) return 'warning';
  return severity;
}

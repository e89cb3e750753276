// Reads the options and operands among the words of a command.

import type { Operand } from './taint.js';

export function hasPlaceholder(word: Operand): boolean {
  return word.placeholders.length > 0;
}

export function hasWord(words: readonly Operand[], pattern: RegExp): boolean {
  return words.some(({ text }) => pattern.test(text));
}

/**
 * The index of the first word that is neither an option nor an option's value. `valued` matches the options that take a
 * value.
 */
export function firstOperand(words: readonly Operand[], valued?: RegExp): number {
  let at = 0;
  for (let word = words[at]; word && /^[-+]/.test(word.text); word = words[at]) {
    const mayTakeValue = !hasPlaceholder(word) && word.taints.length === 0;
    at += mayTakeValue && valued?.test(word.text) ? 2 : 1;
    if (word.text === '--' && !hasPlaceholder(word)) break;
  }
  return at;
}

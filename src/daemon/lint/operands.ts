import type { Operand } from './code-risk.js';

export function isFilled(word: Operand): boolean {
  return word.placeholders.length > 0;
}

export function hasWord(words: readonly Operand[], pattern: RegExp): boolean {
  return words.some(({ text }) => pattern.test(text));
}

/** The index of the first word that is neither an option nor an option's value. */
export function firstOperand(words: readonly Operand[], valued?: RegExp): number {
  let at = 0;
  for (let word = words[at]; word && /^[-+]/.test(word.text); word = words[at]) {
    const mayTakeValue = !isFilled(word) && word.carried.length === 0;
    at += mayTakeValue && valued?.test(word.text) ? 2 : 1;
    if (word.text === '--' && !isFilled(word)) break;
  }
  return at;
}

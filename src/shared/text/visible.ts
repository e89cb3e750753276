import { printable } from './printable.js';

/**
 * Matches the characters that show as nothing, which can hide text from a person while a program still reads it. A
 * variation selector or a joiner is allowed where it is part of an emoji.
 */
const INVISIBLE =
  /(?!(?<=\p{Extended_Pictographic})\ufe0f|(?<=\p{Extended_Pictographic}\ufe0f?)\u200d)\p{Default_Ignorable_Code_Point}/gu;

function escapeCodePoint(char: string): string {
  const code = (char.codePointAt(0) ?? 0).toString(16);
  return code.length > 4 ? `\\u{${code}}` : `\\u${code.padStart(4, '0')}`;
}

/** Makes text one line, and escapes every character that could hide or reorder text. */
export function visibleLine(text: string): string {
  return printable(text).replace(INVISIBLE, escapeCodePoint);
}

/** Applies `visibleLine` to each line of a text. */
export function visibleLines(text: string): string {
  return text.split('\n').map(visibleLine).join('\n');
}

import { printable } from './printable.js';

/**
 * Characters that show as nothing, with which text can be hidden from a person and not from a program. The two that
 * belong to an emoji are let through there.
 */
const INVISIBLE =
  /(?!(?<=\p{Extended_Pictographic})\ufe0f|(?<=\p{Extended_Pictographic}\ufe0f?)\u200d)\p{Default_Ignorable_Code_Point}/gu;

function spelt(char: string): string {
  const code = (char.codePointAt(0) ?? 0).toString(16);
  return code.length > 4 ? `\\u{${code}}` : `\\u${code.padStart(4, '0')}`;
}

/** One line, with whatever could hide or reorder text spelt out. */
export function visibleLine(text: string): string {
  return printable(text).replace(INVISIBLE, spelt);
}

/** The same for each line of a text. */
export function visibleLines(text: string): string {
  return text.split('\n').map(visibleLine).join('\n');
}

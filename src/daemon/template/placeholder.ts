import type { Word } from '../command/template.js';

/** A command line that cannot be used as written. */
export class TemplateError extends Error {}

const PLACEHOLDER = /\{% *([A-Za-z_][\w-]*) *%\}/y;

/** The placeholder that starts exactly at this offset, if there is one. */
export function placeholderAt(text: string, at: number): { name: string; end: number } | undefined {
  PLACEHOLDER.lastIndex = at;
  const name = PLACEHOLDER.exec(text)?.[1];
  return name === undefined ? undefined : { name, end: PLACEHOLDER.lastIndex };
}

/** Splits a word into the operator's text and the placeholders in it. */
export function parseWord(text: string): Word {
  if (!text.includes('{%')) return text === '' ? [] : [text];
  return text
    .split(new RegExp(PLACEHOLDER.source))
    .map((piece, index) => (index % 2 === 1 ? { name: piece } : piece))
    .filter((part) => part !== '');
}

export function placeholderNames(word: Word): string[] {
  return word.flatMap((part) => (typeof part === 'string' ? [] : part.name));
}

/** The operator's text in a word, without the placeholders. */
export function literalText(word: Word): string {
  return word.filter((part) => typeof part === 'string').join('');
}

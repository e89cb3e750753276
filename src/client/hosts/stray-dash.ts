// YAML reads `-web2` as text, where `- web2` is an item of a list. As an expression, that text leaves web2 out.
import { printable } from '../../shared/text/printable.js';
import type { Expression, Term } from './expression.js';

export function hasOnlyDashedTerms(list: readonly Expression[]): boolean {
  return list.length > 0 && list.every(({ terms }) => terms.every(({ operator }) => operator === '-'));
}

export function dashAdvice({ text }: Expression, { offset }: Term): string {
  const [written = ''] = text.slice(offset + 1, offset + 80).split(/\s/, 1);
  const name = printable(written);
  return `"-${name}" takes ${name} out of a list that does not have it; write "- ${name}" in a YAML list, or remove the dash`;
}

// A placeholder may not stand in the code that ssh or `sh -c` runs, but a variable may, if its value is a plain word.
// This file rewrites a refused command line in that form, so that the refusal can show it.

import type { Param } from '../../shared/protocol/params.js';
import { quoteWord } from '../../shared/text/words.js';
import type { Dialect, Slot } from '../command/template.js';
import { parseWord } from '../template/placeholder.js';
import { scanShell } from '../template/shell-scan.js';
import { classifyParam } from './severity.js';

export interface Rewritten {
  readonly script: string;
  readonly advice: string;
}

function isPlainWord(param: Param | undefined): boolean {
  if (!param?.pattern || param.optional || param.maxValues !== undefined) return false;
  return ['word', 'listed'].includes(classifyParam(param));
}

function variableName(name: string): string {
  return name.toLowerCase().replaceAll('-', '_');
}

function variableReference({ name, quoting }: Slot): string {
  const variable = variableName(name);
  if (quoting === 'double') return `\${${variable}}`;
  return quoting === 'none' ? `"$${variable}"` : `'"$${variable}"'`;
}

/** Writes the words of a list as a script that runs the same command. */
export function listToScript(words: readonly string[]): string {
  const quote = (text: string): string =>
    parseWord(text)
      .map((part) => (typeof part === 'string' ? quoteWord(part) : `{%${part.name}%}`))
      .join('');
  return words.map((text) => quote(text) || "''").join(' ');
}

/** Moves each parameter that is limited to plain words into a variable. Returns undefined if there is none. */
export function rewriteWithVariables(
  source: string,
  dialect: Dialect,
  params: ReadonlyMap<string, Param> | undefined,
): Rewritten | undefined {
  const slots = scanShell(source, dialect).slots.filter(({ name }) => isPlainWord(params?.get(name)));
  const names = [...new Set(slots.map(({ name }) => name))];
  if (names.length === 0) return undefined;
  let body = source;
  for (const slot of slots.toSorted((a, b) => b.start - a.start)) {
    body = body.slice(0, slot.start) + variableReference(slot) + body.slice(slot.end);
  }
  const assignments = names.map((name) => `${variableName(name)}={%${name}%};`).join(' ');
  const script = `${assignments} ${body}`;
  const references = names.map((name) => `"$${variableName(name)}"`).join(' or ');
  const how = source.includes('\n')
    ? `start the script with ${assignments} and write ${references} in its place`
    : `write it as the string: ${script}`;
  return { script, advice: `its "pattern" admits only plain words, which may come through a variable, so ${how}` };
}

// Fills a template with a caller's values. A value only ever becomes an argument, or a part of one: no shell parses it.

import { basename, resolve } from 'node:path';
import {
  type Dialect,
  FREE_ARGS,
  isAllArguments,
  type Script,
  type Shell,
  type Slot,
  type Template,
} from './template.js';
import { renderWord, type Values, valuesFor } from './values.js';

/** Bash reads ~/.bashrc when its input is a socket, as Node's pipes are, and zsh always reads ~/.zshenv. */
const NO_STARTUP_FILES: Partial<Record<Dialect, string>> = { bash: '--norc', zsh: '-f' };

/** The program and the arguments that one call runs. */
export function renderArgv({ script, words, programFolder }: Template, values: Values): string[] {
  if (script) {
    const { text, positional } = renderScript(script, values);
    return [...shellArgv(script.shell, text), ...positional];
  }
  const argv: string[] = [];
  for (const { word, spreads, needs } of words) {
    if (lacksAny(values, needs)) continue;
    if (spreads === undefined) argv.push(renderWord(word, values));
    else argv.push(...valuesFor(spreads, values));
  }
  if (programFolder !== undefined) argv[0] = resolveProgram(argv[0] ?? '', programFolder);
  return argv;
}

/** Makes a program's path absolute. A bare name is left for the search of the PATH. */
export function resolveProgram(name: string, folder: string): string {
  return name.includes('/') ? resolve(folder, name) : name;
}

function lacksAny({ params }: Values, names: readonly string[]): boolean {
  return names.some((name) => !params.has(name));
}

/** The command line that runs `script`. Positional parameters may follow it. */
function shellArgv({ program, dialect, options }: Shell, script: string): string[] {
  const name = basename(program);
  const noStartupFiles = name === 'sh' ? undefined : NO_STARTUP_FILES[dialect];
  return [program, ...(noStartupFiles ? [noStartupFiles] : []), ...options, '-c', '--', script, name];
}

/**
 * Values follow the script as positional parameters. A prelude moves them into variables, and leaves the free
 * arguments in `"$@"`. The text depends on how many values each parameter has, and never on what they are.
 */
export function renderScript(
  { source, slots, optionalWords }: Script,
  values: Values,
): { text: string; positional: string[] } {
  const positional: string[] = [];
  const variables = new Map<string, string[]>();
  for (const slot of slots) {
    if (isAllArguments(slot) || variables.has(slot.name)) continue;
    const texts = slot.name === FREE_ARGS ? [values.args.join(' ')] : valuesFor(slot.name, values);
    const names = texts.map((_, index) => `foca_${positional.length + index}`);
    variables.set(slot.name, names);
    positional.push(...texts);
  }
  const leftOut = optionalWords.filter(({ needs }) => lacksAny(values, needs));
  const edits = [
    ...leftOut.map(({ start, end }) => ({ start, end, text: '' })),
    ...slots.map((slot) => ({ ...slot, text: renderSlot(slot, variables.get(slot.name) ?? []) })),
  ];
  let text = positional.map((_, index) => `foca_${index}=$1; shift; `).join('');
  let at = 0;
  for (const edit of edits.sort((a, b) => a.start - b.start)) {
    const isInWordLeftOut = edit.start < at;
    if (isInWordLeftOut) continue;
    text += source.slice(at, edit.start) + edit.text;
    at = edit.end;
  }
  if (slots.some(isAllArguments)) positional.push(...values.args);
  return { text: text + source.slice(at), positional };
}

/** The text that replaces a placeholder: its variables, always expanded inside double quotes. */
function renderSlot(slot: Slot, variables: readonly string[]): string {
  if (isAllArguments(slot)) return '"$@"';
  const joined = variables.map((variable) => `\${${variable}}`).join(slot.bare ? '" "' : ' ');
  switch (slot.quoting) {
    case 'none':
      return `"${joined}"`;
    case 'single':
      return `'"${joined}"'`;
    case 'dollar':
      return `'"${joined}"$'`;
    case 'double':
      return joined;
  }
}

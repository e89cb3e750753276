import { basename } from 'node:path';
import { quoted } from '../../shared/text/printable.js';
import type { Dialect, Slot } from '../command/template.js';
import { literalText } from '../template/placeholder.js';
import { type Scan, type ScannedWord, withoutAssignments } from '../template/scanned-script.js';

/** Among a word's unquoted characters, `_` stands for an expansion. */
const VARIABLE_RANGE = /\{(?:_\.\.[\w-]+|[\w-]+\.\._)(?:\.\.[\w-]+)?\}|\{[\w-]+\.\.[\w-]+\.\._\}/;
const SOURCE_FILE = /^"?\$(?:BASH_SOURCE|\{BASH_SOURCE(?:\[0\])?\})"?$/;
const SCRIPT_NAME = /^"?\$(?:0|\{0\})"?$/;

type IsOptional = (name: string) => boolean;

export function hasVariableRange({ unquoted }: ScannedWord): boolean {
  return VARIABLE_RANGE.test(unquoted);
}

/** Warns of `{1..$n}`. Bash expands braces before variables, and a POSIX shell does not expand them at all. */
function unexpandedRange(words: readonly ScannedWord[], dialect: Dialect): string[] {
  const range = dialect === 'bash' || dialect === 'posix' ? words.find(hasVariableRange) : undefined;
  if (!range) return [];
  const [, first = '1', last = '"$n"'] = /\{(.+?)\.\.(\{%.*?%\}|\$\{\w+\}|[^.}]+)/.exec(range.raw) ?? [];
  return [`${quoted(range.raw)} is not expanded, since a range takes no values; write $(seq ${first} ${last})`];
}

/** Warns of `[[ $BASH_SOURCE = $0 ]] && main`, which is copied from scripts that are files. */
function mainGuard(words: readonly ScannedWord[], dialect: Dialect): string[] {
  const has = (pattern: RegExp): boolean => words.some(({ raw }) => pattern.test(raw));
  const isTest = /^(?:test|\[\[?)$/.test(words[0]?.raw ?? '');
  if (dialect !== 'bash' || !isTest || !has(SOURCE_FILE) || !has(SCRIPT_NAME)) return [];
  return ['BASH_SOURCE never equals $0 here, since the script is no file; remove that test and call the function'];
}

function optionalSlots({ parts }: ScannedWord, isOptional: IsOptional): Slot[] {
  return parts.filter((part): part is Slot => typeof part === 'object' && isOptional(part.name));
}

/** Warns of `cd {%name%}` with an optional parameter. */
function folderLeftOut([program, ...args]: readonly ScannedWord[], isOptional: IsOptional): string[] {
  if (program?.raw !== 'cd') return [];
  const slot = args.flatMap((word) => optionalSlots(word, isOptional)).find(({ quoting }) => quoting === 'none');
  if (!slot) return [];
  return [`without "${slot.name}", "cd" goes to the home folder; give it a "default" in place of "optional"`];
}

/** Warns of `rm -r "/srv/{%name%}"`, which names the whole folder when the optional parameter is absent. */
function pathCutShort(word: ScannedWord, isOptional: IsOptional): string[] {
  const slots = optionalSlots(word, isOptional);
  const rest = literalText(word.parts);
  const isPath = /^[^\s:=]*$/.test(rest) && /\/["']?\{%[^%]*%\}["']?(?:\/|\*|$)|^["']\{%[^%]*%\}["']?\//.test(word.raw);
  const [slot] = slots;
  if (!slot || !isPath || slots.some(({ quoting }) => quoting === 'none')) return [];
  const fix = 'take the placeholder out of the quotes to leave the word out, or give it a "default"';
  return [`without "${slot.name}", ${word.raw} is the path ${quoted(rest)}; ${fix}`];
}

/** Warnings for valid shell code that would quietly do something other than it seems to. */
export function pitfallsInScript(scan: Scan, dialect: Dialect, isOptional: IsOptional): string[] {
  return scan.commands.flatMap((command) => {
    const words = withoutAssignments(command);
    return [
      ...unexpandedRange(command.array === undefined ? words : command.words, dialect),
      ...mainGuard(words, dialect),
      ...folderLeftOut(words, isOptional),
      ...words.flatMap((word) => pathCutShort(word, isOptional)),
    ];
  });
}

/** The shell's command line holds the script, and so the very pattern that `pgrep -f` looks for. */
export function pgrepFindsItsShell({ commands }: Scan): string[] {
  const [command, ...others] = commands;
  const [program, option, pattern, ...more] = command?.words ?? [];
  // Without a redirection, a shell may replace itself with its only command. In a pipeline, a filter may drop the
  // shell's line.
  const isSimple = others.length === 0 && more.length === 0 && command?.output !== undefined;
  if (!isSimple || !program || !pattern || basename(program.raw) !== 'pgrep' || option?.raw !== '-f') return [];
  const isLiteral = /^(["']?)[\w ./:=-]+\1$/.test(pattern.raw);
  if (!isLiteral) return [];
  return [`"pgrep -f" always finds the shell that runs it; write [pgrep, -f, ${pattern.raw}], which needs no shell`];
}

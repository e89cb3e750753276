// Warns of the mistakes that come from pasting a command line from another tool, a web page or a word processor.

import { basename } from 'node:path';
import { invisibleCharacterIn, TYPOGRAPHIC_QUOTES } from '../../shared/text/lookalikes.js';
import { quoted } from '../../shared/text/printable.js';
import { FREE_ARGS, isAllArguments } from '../command/template.js';
import { literalText, parseWord } from '../template/placeholder.js';
import { type Scan, withoutAssignments } from '../template/scanned-script.js';

const NAGIOS_MACRO = /\$(?:ARG\d+|USER\d+|_?(?:HOST|SERVICE|CONTACT|NOTIFICATION)[A-Z_]+)\$(?![\w{(]|\$(?!ARG|USER))/;
const BROKEN_PLACEHOLDER = /[{%$]+ *foca[_ -]args[ %}]*|\{%[A-Za-z_]\w{2,}\}|\{[A-Za-z_]\w+%\}/;
const TYPOGRAPHIC_OPTION = /^-?[\u2010-\u2015\u2212\uff0d]+-?[A-Za-z\d]/;
const OPENING_QUOTE = new RegExp(`(?:^|=)[${TYPOGRAPHIC_QUOTES}]`);
/** The arguments of these programs are prose, in which a dash, a quotation mark or a no-break space may be intended. */
const PRINTS_PROSE = /^(?:echo|printf|logger|wall)$/;

/** Warns of placeholders that are written as other tools write them. */
function foreignPlaceholders(text: string): string[] {
  if (!/[${%]/.test(text)) return [];
  const macro = NAGIOS_MACRO.exec(text)?.[0];
  if (macro) {
    return [`${macro} is a Nagios macro, which nothing fills here; write {%name%} and declare it under "params"`];
  }
  const broken = BROKEN_PLACEHOLDER.exec(literalText(parseWord(text)))?.[0];
  return broken ? [`${quoted(broken.trim())} is not a placeholder; write one as {%name%} or {%${FREE_ARGS}%}`] : [];
}

/** Warns of the dashes and invisible characters that a word processor or a web page puts into a command line. */
function lookalikes(program: string, word: string): string[] {
  const isProse = PRINTS_PROSE.test(basename(program));
  const looksLikeOption = TYPOGRAPHIC_OPTION.test(word) && (!isProse || word.length <= 3);
  if (looksLikeOption) return [`${quoted(word)} starts with a typographic dash; type a plain "-"`];
  const invisible = isProse ? undefined : invisibleCharacterIn(word);
  return invisible ? [`${quoted(word)} holds ${invisible}`] : [];
}

export function typingMistakesInList(words: readonly string[]): string[] {
  // A word with a plain space is a script or a sentence, which may hold anything.
  const single = words.filter((word) => !word.includes(' '));
  return [...words.flatMap(foreignPlaceholders), ...single.flatMap((word) => lookalikes(words[0] ?? '', word))];
}

/** `$1` is how other tools pass arguments. Here it is empty unless the script itself fills it. */
function emptyPositional(source: string, { syntax, slots }: Scan): string[] {
  const positional = syntax.find((written) => /^\$\{?[1-9]\}?$/.test(written));
  const isFilled = slots.some(isAllArguments) || /\(\s*\)|\b(?:function|set)\s/.test(source);
  if (!positional || isFilled) return [];
  return [`${positional} is always empty; write {%name%} for a parameter, or {%${FREE_ARGS}%} for the arguments`];
}

export function typingMistakesInScript(source: string, scan: Scan): string[] {
  const macros = foreignPlaceholders(source.replace(/(?:^|\s)#.*/g, ''));
  const inWords = scan.commands.flatMap((command) => {
    const program = withoutAssignments(command)[0]?.raw ?? '';
    return command.words.flatMap(({ unquoted, raw }) => {
      const isProse = PRINTS_PROSE.test(basename(program));
      if (isProse || !OPENING_QUOTE.test(unquoted)) return lookalikes(program, unquoted);
      return [`${quoted(raw)} has a typographic quote, which groups nothing; type a plain " or '`];
    });
  });
  return [...macros, ...inWords, ...emptyPositional(source, scan)];
}

// The error of a failed reload quotes the commands file, which can hold passwords. Callers get it without the values.
import { printable, shortened } from '../../shared/text/printable.js';

const MAX_LENGTH = 350;

/** Each pattern finds a message that goes on to quote the file, and its replacement keeps only the safe part. */
const EXCERPTS: readonly (readonly [RegExp, string])[] = [
  [/, not ".*/, ', not "***"'],
  [/(no anchor) .*/, '$1 of that name is defined above'],
  [/(bad pattern|bad value in "\w+").*/, '$1'],
  [/(in "(?:only_if|unless)"), \S*\/.*/, '$1, its shell finds a syntax error'],
  // The advice for a command line may repeat all of it.
  [/(in "(?:cmd|only_if|unless)", .*?); (?!did you mean).*/, '$1'],
  // The YAML parser's own messages.
  [/(invalid YAML: .*?(?:extra characters|escape sequence|(?:valid|resolve) tag|YAML token|YAML version)).*/, '$1'],
  [/invalid YAML: (?:The \S+ tag|Verbatim tags).*/, 'invalid YAML: a tag is not valid'],
  // An unquoted comma splits a variable's value, and its second half reads as a name.
  [/: ".*"( in \S+\.env:| cannot name an environment variable)/, ': "***"$1'],
];

const QUOTED = /(\b(?:command|[Pp]arameter|access entry) )?"([^"]*)"(?=(.*did you mean)?)/g;
/** Quoted text that is safe to show: a key, advice such as `cache: no`, or punctuation such as `$(`. */
const HARMLESS = /^(?:[a-z_-]{1,24}(?:: [a-z]+)?|\W{1,3})$/;

function maskUnlessName(whole: string, kind: string | undefined, text: string, hint: string | undefined): string {
  const isName = kind !== undefined || hint !== undefined || HARMLESS.test(text);
  return isName ? whole : '"***"';
}

/** Returns the first error, with its place and its cause, as one line. */
export function maskReloadError(message: string): string {
  const [first = '', ...others] = message.split('\n');
  const withoutExcerpts = EXCERPTS.reduce((text, [excerpt, kept]) => text.replace(excerpt, kept), first);
  const fault = shortened(printable(withoutExcerpts.replace(QUOTED, maskUnlessName)), MAX_LENGTH);
  const listed = others.filter((line) => /:\d+:\d+: /.test(line)).length;
  const count = listed + Number(/\nand (\d+) more errors$/.exec(message)?.[1] ?? 0);
  return count === 0 ? fault : `${fault} (and ${count} more ${count === 1 ? 'error' : 'errors'})`;
}

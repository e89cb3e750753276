import { formatSize, KIB } from '../text/units.js';
import { OpenQuoteError, splitWords } from '../text/words.js';
import { CHARACTER_RULE, refusedCharacter } from './characters.js';
import { Refusal } from './outcome.js';
import { matchesWhole, type Pattern } from './pattern.js';

const MAX_ARGS_BYTES = 16 * KIB;
export const DEFAULT_MAX_ARGS = 256;

export interface ArgsRule {
  readonly pattern?: Pattern | undefined;
  readonly max: number;
}

/** What the check on free arguments needs to know of a command. */
interface ArgsTarget {
  readonly name: string;
  readonly args: ArgsRule | undefined;
  readonly params: ReadonlyMap<string, unknown>;
  readonly template: { readonly script: object | undefined };
}

/** Free arguments as they arrive: text that is still to be split, or one word. */
export type SentArgs = { readonly line: string } | { readonly word: string };

function checkAndSplit(sent: SentArgs): string[] {
  const text = 'line' in sent ? sent.line : sent.word;
  const character = refusedCharacter(text);
  if (character) throw new Refusal('bad_request', `The arguments hold ${character}: ${CHARACTER_RULE}`);
  if (!text.isWellFormed()) throw new Refusal('bad_request', 'The arguments are not valid Unicode');
  try {
    return 'line' in sent ? splitWords(text) : [text];
  } catch (error) {
    throw error instanceof OpenQuoteError ? new Refusal('bad_request', `In the arguments, ${error.message}`) : error;
  }
}

function takesNoArguments({ name: command, params, template }: ArgsTarget, words: readonly string[]): Refusal {
  const names = [...params.keys()];
  const named = names.length > 0 ? `, only the named parameters ${names.join(', ')}` : '';
  const howToAllow = template.script
    ? 'its operator can allow them by putting {%foca_args%} where they go in its script'
    : 'its operator can allow them with "args: true" or a {%foca_args%} placeholder';
  const meant = names.find((name) => words.some((word) => word.startsWith(`${name}=`)));
  const fix = meant
    ? `send "${meant}" as a parameter: with foca-multi, -p ${meant}=VALUE before the command`
    : howToAllow;
  return new Refusal('bad_request', `Command "${command}" takes no arguments${named}; ${fix}`);
}

/** Checks a caller's free arguments, and returns them as words. Nothing is stripped or expanded. Throws a `Refusal`. */
export function bindArgs(target: ArgsTarget, sent: readonly SentArgs[]): string[] {
  const { name: command, args: rule } = target;
  const bytes = sent.reduce((sum, each) => sum + Buffer.byteLength('line' in each ? each.line : each.word), 0);
  if (bytes > MAX_ARGS_BYTES) {
    throw new Refusal('too_large', `The arguments are longer than the limit of ${formatSize(MAX_ARGS_BYTES)}`);
  }
  const words = sent.flatMap(checkAndSplit);
  if (words.length === 0) return words;
  if (!rule) throw takesNoArguments(target, words);
  if (words.length > rule.max) {
    throw new Refusal('bad_request', `Command "${command}" takes at most ${rule.max} arguments, not ${words.length}`);
  }
  const { pattern } = rule;
  const mismatch = pattern ? words.findIndex((word) => !matchesWhole(pattern, word)) : -1;
  if (mismatch >= 0)
    throw new Refusal('bad_request', `Argument ${mismatch + 1} must match the pattern ${pattern?.source}`);
  return words;
}

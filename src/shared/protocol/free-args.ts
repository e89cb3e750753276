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
interface Recipient {
  readonly name: string;
  readonly args: ArgsRule | undefined;
  readonly params: ReadonlyMap<string, unknown>;
  readonly template: { readonly script: object | undefined };
}

/** Free arguments as they arrive: text that is still to be split, or one word. */
export type SentArgs = { readonly line: string } | { readonly word: string };

function checkedWords(sent: SentArgs): string[] {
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

/** The words to pass to `command`, or a refusal. Nothing is stripped or expanded. */
export function bindArgs(recipient: Recipient, sent: readonly SentArgs[]): string[] {
  const { name: command, args: rule, params, template } = recipient;
  const bytes = sent.reduce((sum, each) => sum + Buffer.byteLength('line' in each ? each.line : each.word), 0);
  if (bytes > MAX_ARGS_BYTES) {
    throw new Refusal('too_large', `The arguments are longer than the limit of ${formatSize(MAX_ARGS_BYTES)}`);
  }
  const words = sent.flatMap(checkedWords);
  if (words.length === 0) return words;
  if (!rule) {
    const named = params.size > 0 ? `, only the named parameters ${[...params.keys()].join(', ')}` : '';
    const howToAllow = template.script
      ? 'its operator can allow them by putting {%foca_args%} where they go in its script'
      : 'its operator can allow them with "args: true" or a {%foca_args%} placeholder';
    const meant = [...params.keys()].find((name) => words.some((word) => word.startsWith(`${name}=`)));
    const fix = meant
      ? `send "${meant}" as a parameter: with foca-multi, -p ${meant}=VALUE before the command`
      : howToAllow;
    throw new Refusal('bad_request', `Command "${command}" takes no arguments${named}; ${fix}`);
  }
  if (words.length > rule.max) {
    throw new Refusal('bad_request', `Command "${command}" takes at most ${rule.max} arguments, not ${words.length}`);
  }
  const { pattern } = rule;
  const misfit = pattern ? words.findIndex((word) => !matchesWhole(pattern, word)) : -1;
  if (misfit >= 0) throw new Refusal('bad_request', `Argument ${misfit + 1} must match the pattern ${pattern?.source}`);
  return words;
}

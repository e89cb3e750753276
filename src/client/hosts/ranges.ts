// Parses the inside of the brackets in a host expression, such as `01-20/2,25`.

/** Text that stands for several strings. The count is known before any of them is made. */
export interface Choices {
  readonly count: number;
  expand(): string[];
}

export type Fail = (message: string, offset: number) => never;

/** One number or letter, or a range of them. A letter counts as its character code. */
interface Range extends Choices {
  readonly first: number;
  readonly last: number;
  readonly isLetters: boolean;
  spell(value: number): string;
}

const NUMBERS = /^(\d{1,15})(?:(?:-|\.\.|:)(\d{1,15})(?:(?:\/|\.\.|:)(\d{1,15}))?)?$/;
const LETTERS = /^([a-z])(?:(?:-|\.\.|:)([a-z])(?:(?:\/|\.\.|:)(\d{1,15}))?)?$/i;
/** Spaces may stand around the mark inside an item, as in `01 - 03`. A dash with a space only before it starts an item. */
const ITEM = /[^\s,](?:[^\s,]|(?<=[-:/.])\s+(?=\w)|(?<=\w)\s+(?=[:/.]|-\s))*/g;

function parseRange(item: string, fail: (message: string) => never): Range {
  const isLetters = LETTERS.test(item);
  const [, from, to = from, stepText = '1'] = (isLetters ? LETTERS : NUMBERS).exec(item) ?? [];
  if (from === undefined || to === undefined)
    fail('expected a number, a letter, or a range such as 1-5, 01-20/2 or a-c');
  const first = isLetters ? from.charCodeAt(0) : Number(from);
  const last = isLetters ? to.charCodeAt(0) : Number(to);
  const width = from.startsWith('0') ? from.length : 0;
  const spell = (value: number): string =>
    isLetters ? String.fromCharCode(value) : String(value).padStart(width, '0');
  if (isLetters && from < 'a' !== to < 'a') fail(`the range ${item} mixes upper and lower case`);
  if (last < first) fail(`the range ${item} runs backwards`);
  if (spell(last) !== to) fail(`the two ends of ${item} are padded differently`);
  const step = Number(stepText);
  if (step === 0) fail('a step must be at least 1');
  const count = Math.floor((last - first) / step) + 1;
  const expand = (): string[] => Array.from({ length: count }, (_, index) => spell(first + index * step));
  return { first, last, isLetters, spell, count, expand };
}

function spans(range: Range, other: Range): boolean {
  return range.isLetters === other.isLetters && range.first <= other.first && other.first <= range.last;
}

/** In `[01-10 -5]` the 5 would leave out nothing, since the host's number is 05. */
function checkPadding(unwanted: Range, added: readonly Range[], fail: (message: string) => never): void {
  const written = unwanted.spell(unwanted.first);
  const spellings = added.filter((range) => spans(range, unwanted)).map((range) => range.spell(unwanted.first));
  if (spellings.length > 0 && !spellings.includes(written))
    fail(`${written} is padded differently from the range that it is left out of; write ${spellings[0]}`);
}

/** `[1 -3]` is 1-3 to ClusterShell, but here a dash after a space leaves a value out. Either guess could be wrong. */
function refuseAmbiguousDash(
  lone: Range,
  dashed: Range,
  added: readonly Range[],
  fail: (message: string) => never,
): void {
  const couldBeRange = dashed.count === 1 && lone.isLetters === dashed.isLetters && lone.first < dashed.first;
  const leavesSomethingOut = added.some((range) => spans(range, dashed));
  if (!couldBeRange || leavesSomethingOut) return;
  const from = lone.spell(lone.first);
  const to = dashed.spell(dashed.first);
  fail(`"${from} -${to}" is ambiguous; write "${from}-${to}" for a range, or "${from},-${to}" to leave out ${to}`);
}

/** The inside of `[...]`: items between commas or spaces. One that starts with a dash is left out. */
export function parseRanges(text: string, fail: Fail): Choices {
  const gap = /^\s*(?:,|$)|,\s*(?:,|$)/.exec(text);
  if (gap) fail('a range is missing here', gap.index);
  const added: Range[] = [];
  const removed: Range[] = [];
  for (const { 0: written, index } of text.matchAll(ITEM)) {
    const failHere = (message: string): never => fail(message, index);
    const item = written.replace(/\s/g, '');
    if (!item.startsWith('-')) {
      added.push(parseRange(item, failHere));
      continue;
    }
    const previous = added.at(-1) ?? failHere('there is no range before this to leave it out of');
    const range = parseRange(item.slice(1), failHere);
    const followsLoneValue = /(?:^|,)\s*\w+\s+$/.test(text.slice(Math.max(0, text.lastIndexOf(',', index)), index));
    if (followsLoneValue) refuseAmbiguousDash(previous, range, added, failHere);
    checkPadding(range, added, failHere);
    removed.push(range);
  }
  const sum = (items: Choices[]): number => items.reduce((total, { count }) => total + count, 0);
  return {
    // What is left out has to be spelt out too.
    count: Math.max(sum(added), sum(removed)),
    expand() {
      const unwanted = new Set(removed.flatMap((item) => item.expand()));
      return added.flatMap((item) => item.expand()).filter((value) => !unwanted.has(value));
    },
  };
}

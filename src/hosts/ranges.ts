/** Text that stands for several strings. The count is known before any of them is made. */
export interface Choices {
  readonly count: number;
  expand(): string[];
}

export type Fail = (message: string, offset: number) => never;

const ITEM = /^(?:(\d{1,15})(?:(?:-|\.\.|:)(\d{1,15})(?:\/(\d{1,15}))?)?|([a-z])(?:(?:-|\.\.|:)([a-z]))?)$/i;

function parseItem(item: string, fail: (message: string) => never): Choices {
  const [, from, to = from, stepText = '1', firstLetter, lastLetter = firstLetter] = ITEM.exec(item) ?? [];
  let first = Number(from);
  let last = Number(to);
  let spell = (value: number): string => String(value).padStart(from?.startsWith('0') ? from.length : 0, '0');
  if (firstLetter && lastLetter) {
    if (firstLetter < 'a' !== lastLetter < 'a') fail(`the range ${item} mixes upper and lower case`);
    [first, last, spell] = [firstLetter.charCodeAt(0), lastLetter.charCodeAt(0), (value) => String.fromCharCode(value)];
  } else if (from === undefined) fail('expected a number, a letter, or a range such as 1-5, 01-20/2 or a-c');
  else if (spell(last) !== to && last >= first) fail(`the two ends of ${item} are padded differently`);
  if (last < first) fail(`the range ${item} runs backwards`);
  const step = Number(stepText);
  if (step === 0) fail('a step must be at least 1');
  const count = Math.floor((last - first) / step) + 1;
  return { count, expand: () => Array.from({ length: count }, (_, index) => spell(first + index * step)) };
}

/** The inside of `[...]`: items between commas or spaces. One that starts with a dash is left out. */
export function parseRanges(text: string, fail: Fail): Choices {
  const gap = /^\s*(?:,|$)|,\s*(?:,|$)/.exec(text);
  if (gap) fail('a range is missing here', gap.index);
  const added: Choices[] = [];
  const removed: Choices[] = [];
  for (const { 0: item, index } of text.matchAll(/[^\s,]+/g)) {
    const excludes = item.startsWith('-');
    if (excludes && added.length === 0) fail('there is no range before this to leave it out of', index);
    (excludes ? removed : added).push(parseItem(excludes ? item.slice(1) : item, (message) => fail(message, index)));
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

import { bracketed } from '../../shared/protocol/host.js';
import { InputError } from '../../shared/text/errors.js';
import { printable, quoted } from '../../shared/text/printable.js';
import { MIB } from '../../shared/text/units.js';
import { type Choices, parseRanges } from './ranges.js';

/** `-` is a term with a leading dash: it is left out of the whole list, wherever it stands. */
export type Operator = ',' | '!' | '&' | '^' | '-';

export interface Term {
  readonly operator: Operator;
  readonly isTag: boolean;
  readonly names: Choices;
  /** Where the term starts and ends in the expression's text. */
  readonly offset: number;
  readonly end: number;
}

export const MAX_HOSTS_FILE_BYTES = 32 * MIB;

const MAX_BRACE_DEPTH = 16;
const MAX_PARTS = 256;
const HOST_TEXT = /[\w.:*?-]+/y;
const TAG_TEXT = /[^\s,!&^[\]{}\p{C}]+/uy;
const IPV6 = /\[([\da-f:.]+)\]|([\da-f.]*:[\da-f.]*:[\da-f:.]*)(?=$|[\s,!&^}])/iy;
const SPACE = /\s*/y;

/** Advice for syntax from other tools. Each pattern matches the text up to the character that cannot be read. */
const COMMON_MISTAKES: readonly (readonly [RegExp, string])[] = [
  [/\w@$/, 'Foca has no user names, so write the host alone'],
  [/https?:\/$/i, 'write HOST or HOST:PORT, and use --tls for HTTPS'],
  [/\.\d+\/$/, 'write a network as a range, such as 10.0.0.[1-254]'],
  [/(?:^|[\s,])-\s$/, 'in YAML every item of a list starts with "- ", and elsewhere -HOST leaves a host out'],
  [/\p{Cf}$/u, 'it is an invisible character, so type the name again'],
  [/[;|]$/, 'hosts are separated by spaces or commas'],
  [/["'\u2018\u2019\u201c\u201d]$/, 'remove the quotes'],
  [/[\u2010-\u2015\u2212]$/, 'type a plain "-"'],
];

function adviceFor(textUpToFault: string): string {
  const [, advice] = COMMON_MISTAKES.find(([pattern]) => pattern.test(textUpToFault)) ?? [];
  return advice ? `; ${advice}` : '';
}

function literal(text: string): Choices {
  return { count: 1, expand: () => [text] };
}

function product(parts: readonly Choices[]): Choices {
  if (parts.length === 1 && parts[0]) return parts[0];
  return {
    count: parts.reduce((total, { count }) => total * count, 1),
    expand() {
      let names = [''];
      for (const part of parts) {
        const tails = part.expand();
        const longer: string[] = [];
        for (const head of names) for (const tail of tails) longer.push(head + tail);
        names = longer;
      }
      return names;
    },
  };
}

/** A host expression, parsed but not yet expanded. `where` names its source in errors. */
export class Expression {
  readonly terms: Term[] = [];
  #at = 0;

  constructor(
    readonly text: string,
    readonly where: string,
    /** Another name for the host, if the expression is a cell of a table that has one. */
    readonly alias?: string,
  ) {
    let operator: Operator = ',';
    this.#take(SPACE);
    for (;;) {
      this.terms.push(this.#term(operator));
      const spaced = this.#take(SPACE) !== '';
      const next = text[this.#at];
      if (next === undefined) return;
      if (next === ',' || next === '!' || next === '&' || next === '^') {
        operator = next;
        this.#at++;
        this.#take(SPACE);
      } else if (spaced) operator = ',';
      else this.#unexpected();
    }
  }

  /** Throws an error that shows the text with a mark under `offset`. */
  fail(message: string, offset: number, ErrorClass: typeof InputError = InputError): never {
    const start = Math.max(0, offset - 60);
    const before = printable(this.text.slice(start, offset).replace(/\s/g, ' '));
    const after = printable(this.text.slice(offset, offset + 40));
    throw new ErrorClass(`${this.where}: ${message}\n  ${before}${after}\n  ${' '.repeat(before.length)}^`);
  }

  #take(pattern: RegExp): string {
    pattern.lastIndex = this.#at;
    const text = pattern.exec(this.text)?.[0] ?? '';
    this.#at += text.length;
    return text;
  }

  #unexpected(): never {
    const char = this.text[this.#at];
    const missing = char === undefined || ',!&^'.includes(char);
    if (missing) this.fail('a host is missing here', this.#at);
    const advice = adviceFor(this.text.slice(Math.max(0, this.#at - 10), this.#at + 1));
    this.fail(`${quoted(char)} cannot be part of a host name${advice}`, this.#at);
  }

  #term(joinedBy: Operator): Term {
    const offset = this.#at;
    const excluded = joinedBy === ',' && this.text[offset] === '-';
    if (excluded) this.#at++;
    const isTag = this.text[this.#at] === '@' || this.text[this.#at] === '$';
    if (isTag) this.#at++;
    const parts = this.#parts(isTag ? TAG_TEXT : HOST_TEXT, 0);
    if (parts.length === 0) this.#unexpected();
    return { operator: excluded ? '-' : joinedBy, isTag, names: product(parts), offset, end: this.#at };
  }

  #parts(plain: RegExp, depth: number): Choices[] {
    IPV6.lastIndex = this.#at;
    const found = plain === HOST_TEXT ? IPV6.exec(this.text) : null;
    const address = found && bracketed(found[1] ?? found[2] ?? '');
    const parts = address ? [literal(address)] : [];
    if (address) this.#at = IPV6.lastIndex;
    for (;;) {
      if (parts.length > MAX_PARTS) this.fail('this name is too long', this.#at);
      const text = this.#take(plain);
      if (text !== '') parts.push(literal(text));
      else if (this.text[this.#at] === '[') parts.push(this.#ranges());
      else if (this.text[this.#at] === '{') parts.push(this.#alternatives(plain, depth + 1));
      else return parts;
    }
  }

  #ranges(): Choices {
    const open = this.#at;
    const close = this.text.indexOf(']', open);
    if (close < 0) this.fail('this "[" is never closed', open);
    this.#at = close + 1;
    return parseRanges(this.text.slice(open + 1, close), (message, offset) => this.fail(message, open + 1 + offset));
  }

  #alternatives(plain: RegExp, depth: number): Choices {
    const open = this.#at;
    if (depth > MAX_BRACE_DEPTH) this.fail(`braces are nested deeper than ${MAX_BRACE_DEPTH} levels`, open);
    const options: Choices[] = [];
    do {
      this.#at++;
      this.#take(SPACE);
      options.push(product(this.#parts(plain, depth)));
      this.#take(SPACE);
    } while (this.text[this.#at] === ',');
    if (this.#at >= this.text.length) this.fail('this "{" is never closed', open);
    if (this.text[this.#at] !== '}') this.fail('expected "," or "}"', this.#at);
    this.#at++;
    return {
      count: options.reduce((total, { count }) => total + count, 0),
      expand: () => options.flatMap((option) => option.expand()),
    };
  }
}

/** YAML reads `-web2` as text, where `- web2` was meant as an item. Such a list leaves hosts out and adds none. */
export function hasOnlyDashedTerms(list: readonly Expression[]): boolean {
  return list.length > 0 && list.every(({ terms }) => terms.every(({ operator }) => operator === '-'));
}

export function describeStrayDash({ text }: Expression, { offset }: Term): string {
  const [written = ''] = text.slice(offset + 1, offset + 80).split(/\s/, 1);
  const name = printable(written);
  return `"-${name}" takes ${name} out of a list that does not have it; write "- ${name}" in a YAML list, or remove the dash`;
}

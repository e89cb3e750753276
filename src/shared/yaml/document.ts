import {
  Composer,
  type CST,
  isAlias,
  isMap,
  isScalar,
  Lexer,
  LineCounter,
  type ParsedNode,
  Parser,
  type Scalar,
  type YAMLMap,
} from 'yaml';
import { type Decoded, damageError, decodeLeniently, isDamagedOutsideComment, readBounded } from '../text/decode.js';
import { InputError } from '../text/errors.js';
import { TYPOGRAPHIC_QUOTES } from '../text/lookalikes.js';
import { printable, quoted } from '../text/printable.js';
import { MIB } from '../text/units.js';
import { likelyCause } from './likely-cause.js';

const MAX_DEPTH = 32;
/** The most values that aliases may expand to, so that a few lines cannot unfold into gigabytes. */
const MAX_ALIASED_VALUES = 100_000;

/** YAML would take a leading `!` for a tag and drop it, which turns a shell's negation into its opposite. */
const QUOTE_THE_MARK = 'a value that starts with "!" must be in quotes';

const QUOTE_THE_BRACE = 'put a value that holds "{" or ":" in quotes';
const OPENING_QUOTE = new RegExp(`^[${TYPOGRAPHIC_QUOTES}]`);

export type KeyPath = readonly PropertyKey[];

/** A value with the offset at which it was written. The values inside it are in `children`. */
interface Located {
  value: unknown;
  offset: number;
  keyOffset?: number;
  children?: Map<string, Located>;
  /** How many values this one stands for, with those inside it and with aliases expanded. */
  count: number;
  depth: number;
}

/** A YAML file as text, lists and maps (`null` where a key has no value), with the position of each. */
export class YamlDocument {
  readonly #lines = new LineCounter();
  readonly #anchors = new Map<string, Located>();
  readonly #root: Located;
  readonly #text: string;
  readonly #damaged: Decoded | undefined;
  /** The offsets of unquoted values that start with a typographic quote. */
  readonly #typographic = new Set<number>();
  #aliasedValues = 0;

  static read(path: string, maxBytes: number = MIB): YamlDocument {
    const decoded = decodeLeniently(readBounded(path, maxBytes), path);
    return new YamlDocument(decoded.text, path, decoded.isDamaged ? decoded : undefined);
  }

  constructor(
    text: string,
    readonly name: string,
    damaged?: Decoded,
  ) {
    this.#text = text;
    this.#damaged = damaged;
    const composer = new Composer({ schema: 'failsafe', uniqueKeys: false, merge: false, resolveKnownTags: false });
    const [document, second] = composer.compose(this.#tokens(text), true, text.length);
    const tagFault = document?.warnings.find(({ code }) => code === 'TAG_RESOLVE_FAILED');
    const fault = document?.errors[0];
    if (fault) this.#failToParse(fault.pos, fault.message);
    if (tagFault) this.#fail(tagFault.pos[0], QUOTE_THE_MARK);
    if (second && this.#convert(second.contents, 0).value !== null) {
      this.#fail(second.range[0], 'a second YAML document starts here; a file holds one');
    }
    this.#root = this.#convert(document?.contents ?? null, 0);
    if (this.#root.value === null) this.#fail(0, 'the file is empty');
  }

  get value(): unknown {
    return this.#root.value;
  }

  /** `file:line:column` of the value or key at `path`, or of the nearest thing above it. */
  where(path: KeyPath, part: 'key' | 'value' = 'value'): string {
    return this.#position(this.#findOffset(path, part));
  }

  /** Names a typing mistake on the line of `path` that would explain a fault there. */
  likelyCause(path: KeyPath, part: 'key' | 'value' = 'value'): string | undefined {
    return likelyCause(this.#text, this.#findOffset(path, part));
  }

  /** Lists the values that someone meant to quote, in an editor that turns quotes into typographic ones. */
  inTypographicQuotes(): { path: KeyPath; text: string }[] {
    const search = ({ value, offset, children }: Located, path: KeyPath): { path: KeyPath; text: string }[] => {
      if (children) return [...children].flatMap(([key, child]) => search(child, [...path, key]));
      return this.#typographic.has(offset) ? [{ path, text: String(value) }] : [];
    };
    return this.#typographic.size > 0 ? search(this.#root, []) : [];
  }

  #findOffset(path: KeyPath, part: 'key' | 'value'): number {
    let located = this.#root;
    for (const key of path) {
      const child = located.children?.get(String(key));
      if (!child) return located.keyOffset ?? located.offset;
      located = child;
    }
    return part === 'key' ? (located.keyOffset ?? located.offset) : located.offset;
  }

  /** The parser may blame a range of several lines, or a line next to the mistake, so nearby lines are examined too. */
  #failToParse([start, end]: readonly [number, number], message: string): never {
    const nextLine = this.#text.indexOf('\n', start) + 1;
    const previousLine = Math.max(0, this.#text.lastIndexOf('\n', start - 1));
    const isDamaged = this.#damaged && this.#text.slice(start, end).includes('\ufffd');
    if (isDamaged) throw damageError(this.name, this.#lines.linePos(start).line, this.#damaged);
    const cause = likelyCause(this.#text, start);
    if (cause) this.#fail(start, `invalid YAML: ${cause}`);
    const nearby = [end, nextLine, previousLine].find((offset) => likelyCause(this.#text, offset));
    const hint =
      nearby === undefined ? '' : `; see line ${this.#lines.linePos(nearby).line}: ${likelyCause(this.#text, nearby)}`;
    this.#fail(start, `invalid YAML: ${printable(message)}${hint}`);
  }

  #checkScalar({ type, value, range: [start, end] }: Scalar.Parsed): void {
    if (type === 'PLAIN' && OPENING_QUOTE.test(String(value))) this.#typographic.add(start);
    if (!this.#damaged) return;
    // A block may be a script, with comments of its own.
    const isBlock = type === 'BLOCK_LITERAL' || type === 'BLOCK_FOLDED';
    const lines = this.#text.slice(start, end).split('\n');
    const index = lines.findIndex((line) => (isBlock ? isDamagedOutsideComment(line) : line.includes('\ufffd')));
    if (index >= 0) throw damageError(this.name, this.#lines.linePos(start).line + index, this.#damaged);
  }

  #position(offset: number): string {
    const { line, col } = this.#lines.linePos(offset);
    return `${this.name}:${line}:${col}`;
  }

  #fail(offset: number, message: string): never {
    throw new InputError(`${this.#position(offset)}: ${message}`);
  }

  /** Nesting is checked while parsing, because the composer recurses. */
  *#tokens(text: string): Generator<CST.Token> {
    const parser = new Parser(this.#lines.addNewLine);
    this.#lines.addNewLine(0);
    for (const lexeme of new Lexer().lex(text)) {
      yield* parser.next(lexeme);
      if (parser.stack.length > MAX_DEPTH + 2) this.#fail(parser.offset, `nested deeper than ${MAX_DEPTH} levels`);
    }
    yield* parser.end();
  }

  #convert(node: ParsedNode | null, fallback: number): Located {
    if (node === null) return { value: null, offset: fallback, count: 1, depth: 0 };
    const offset = node.range[0];
    if (isAlias(node)) return this.#resolveAlias(node.source, offset);
    if (node.tag === '!') this.#fail(offset, QUOTE_THE_MARK);
    let located: Located;
    if (isScalar(node)) {
      this.#checkScalar(node);
      const blank = node.type === 'PLAIN' && node.value === '';
      located = { value: blank ? null : String(node.value), offset, count: 1, depth: 0 };
    } else if (isMap(node)) {
      const children = this.#convertEntries(node);
      const value: Record<string, unknown> = Object.create(null);
      for (const [key, child] of children) value[key] = child.value;
      located = this.#makeCollection(value, offset, children);
    } else {
      const items = node.items.map((item) => this.#convert(item, offset));
      const children = new Map(items.map((item, index) => [String(index), item]));
      const value = items.map((item) => item.value);
      located = this.#makeCollection(value, offset, children);
    }
    if (node.anchor) this.#anchors.set(node.anchor, located);
    return located;
  }

  #makeCollection(value: unknown, offset: number, children: Map<string, Located>): Located {
    const located = { value, offset, children, count: 1, depth: 1 };
    for (const child of children.values()) {
      located.count += child.count;
      located.depth = Math.max(located.depth, child.depth + 1);
    }
    if (located.depth > MAX_DEPTH) this.#fail(offset, `nested deeper than ${MAX_DEPTH} levels`);
    return located;
  }

  #resolveAlias(anchor: string, offset: number): Located {
    const target = this.#anchors.get(anchor);
    if (!target) {
      this.#fail(offset, `no anchor ${quoted(anchor)} is defined above; put text that starts with "*" in quotes`);
    }
    this.#aliasedValues += target.count;
    if (this.#aliasedValues > MAX_ALIASED_VALUES)
      this.#fail(offset, `aliases expand to more than ${MAX_ALIASED_VALUES} values`);
    return { ...target, offset };
  }

  #convertEntries(map: YAMLMap.Parsed): Map<string, Located> {
    const entries = new Map<string, Located>();
    const merged: Located[] = [];
    for (const pair of map.items) {
      const { value: key, offset: keyOffset } = this.#convert(pair.key, map.range[0]);
      if (typeof key !== 'string') {
        this.#fail(keyOffset, `a key must be text; ${likelyCause(this.#text, keyOffset) ?? QUOTE_THE_BRACE}`);
      }
      if (key === '__proto__') this.#fail(keyOffset, '"__proto__" cannot be used as a key');
      const value = this.#convert(pair.value, keyOffset);
      const first = entries.get(key);
      if (first) {
        const { line } = this.#lines.linePos(first.keyOffset ?? 0);
        this.#fail(keyOffset, `duplicate key ${quoted(key)}, first used on line ${line}`);
      }
      if (key !== '<<') entries.set(key, { ...value, keyOffset });
      else if (!Array.isArray(value.value)) merged.push(value);
      else for (const source of value.children?.values() ?? []) merged.push(source);
    }
    for (const source of merged) {
      if (!source.children || Array.isArray(source.value)) {
        this.#fail(source.offset, '"<<" merges a map or a list of maps');
      }
      for (const [key, value] of source.children) if (!entries.has(key)) entries.set(key, value);
    }
    return entries;
  }
}

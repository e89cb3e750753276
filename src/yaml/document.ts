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
  type YAMLMap,
} from 'yaml';
import { readText } from '../text/decode.js';
import { InputError } from '../text/errors.js';
import { printable, quoted } from '../text/printable.js';
import { MIB } from '../text/units.js';

const MAX_DEPTH = 32;
/** Counted with aliases expanded, so that a few lines cannot unfold into gigabytes. */
const MAX_EXTRA_VALUES = 100_000;

/** YAML would take the mark for a tag and drop it, which turns a shell's negation into its opposite. */
const QUOTE_THE_MARK = 'a value that starts with "!" must be in quotes';

export type KeyPath = readonly PropertyKey[];

/** A value, where it was written, and the same for what it holds. */
interface Placed {
  value: unknown;
  offset: number;
  keyOffset?: number;
  children?: Map<string, Placed>;
  count: number;
  depth: number;
}

/** Slips that the parser's own message would not lead anyone to. */
function likelyCause(text: string, offset: number): string | undefined {
  const line = text.slice(text.lastIndexOf('\n', offset - 1) + 1).split('\n', 1)[0] ?? '';
  if (line.startsWith('```')) return 'this line is a Markdown fence; remove it';
  if (line.includes('\u00a0')) return 'this line has a no-break space; type a plain one';
  return /(?:[:,[]\s*|-\s+)\{%/.test(line) ? 'a value that starts with a placeholder must be in quotes' : undefined;
}

/** A YAML file as text, lists and maps (`null` where a key has no value), with the position of each. */
export class YamlDocument {
  readonly #lines = new LineCounter();
  readonly #anchors = new Map<string, Placed>();
  readonly #root: Placed;
  #aliased = 0;

  static read(path: string, maxBytes: number = MIB): YamlDocument {
    return new YamlDocument(readText(path, maxBytes), path);
  }

  constructor(
    text: string,
    readonly name: string,
  ) {
    const composer = new Composer({ schema: 'failsafe', uniqueKeys: false, merge: false, resolveKnownTags: false });
    const [document, second] = composer.compose(this.#tokens(text), true, text.length);
    const tagFault = document?.warnings.find(({ code }) => code === 'TAG_RESOLVE_FAILED');
    const fault = document?.errors[0];
    if (fault) this.#fail(fault.pos[0], `invalid YAML: ${likelyCause(text, fault.pos[0]) ?? printable(fault.message)}`);
    if (tagFault) this.#fail(tagFault.pos[0], QUOTE_THE_MARK);
    if (second && this.#place(second.contents, 0).value !== null) {
      this.#fail(second.range[0], 'a second YAML document starts here; a file holds one');
    }
    this.#root = this.#place(document?.contents ?? null, 0);
    if (this.#root.value === null) this.#fail(0, 'the file is empty');
  }

  get value(): unknown {
    return this.#root.value;
  }

  /** `file:line:column` of the value or key at `path`, or of the nearest thing above it. */
  where(path: KeyPath, part: 'key' | 'value' = 'value'): string {
    let placed = this.#root;
    for (const key of path) {
      const child = placed.children?.get(String(key));
      if (!child) return this.#position(placed.keyOffset ?? placed.offset);
      placed = child;
    }
    return this.#position(part === 'key' ? (placed.keyOffset ?? placed.offset) : placed.offset);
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

  #place(node: ParsedNode | null, fallback: number): Placed {
    if (node === null) return { value: null, offset: fallback, count: 1, depth: 0 };
    const offset = node.range[0];
    if (isAlias(node)) return this.#follow(node.source, offset);
    if (node.tag === '!') this.#fail(offset, QUOTE_THE_MARK);
    let placed: Placed;
    if (isScalar(node)) {
      const blank = node.type === 'PLAIN' && node.value === '';
      placed = { value: blank ? null : String(node.value), offset, count: 1, depth: 0 };
    } else if (isMap(node)) {
      const children = this.#entries(node);
      const value = Object.assign(Object.create(null), Object.fromEntries([...children].map(([k, v]) => [k, v.value])));
      placed = this.#collection(value, offset, children);
    } else {
      const items = node.items.map((item) => this.#place(item, offset));
      const children = new Map(items.map((item, index) => [String(index), item]));
      placed = this.#collection(
        items.map((item) => item.value),
        offset,
        children,
      );
    }
    if (node.anchor) this.#anchors.set(node.anchor, placed);
    return placed;
  }

  #collection(value: unknown, offset: number, children: Map<string, Placed>): Placed {
    const placed = { value, offset, children, count: 1, depth: 1 };
    for (const child of children.values()) {
      placed.count += child.count;
      placed.depth = Math.max(placed.depth, child.depth + 1);
    }
    if (placed.depth > MAX_DEPTH) this.#fail(offset, `nested deeper than ${MAX_DEPTH} levels`);
    return placed;
  }

  #follow(anchor: string, offset: number): Placed {
    const target = this.#anchors.get(anchor);
    if (!target)
      this.#fail(offset, `no anchor ${quoted(anchor)} is defined above; put text that starts with "*" in quotes`);
    this.#aliased += target.count;
    if (this.#aliased > MAX_EXTRA_VALUES) this.#fail(offset, `aliases expand to more than ${MAX_EXTRA_VALUES} values`);
    return { ...target, offset };
  }

  #entries(map: YAMLMap.Parsed): Map<string, Placed> {
    const entries = new Map<string, Placed>();
    const merged: Placed[] = [];
    for (const pair of map.items) {
      const { value: key, offset: keyOffset } = this.#place(pair.key, map.range[0]);
      if (typeof key !== 'string')
        this.#fail(keyOffset, 'a key must be text; put a value that holds "{" or ":" in quotes');
      if (key === '__proto__') this.#fail(keyOffset, '"__proto__" cannot be used as a key');
      const value = this.#place(pair.value, keyOffset);
      const first = entries.get(key);
      if (first) {
        const { line } = this.#lines.linePos(first.keyOffset ?? 0);
        this.#fail(keyOffset, `duplicate key ${quoted(key)}, first used on line ${line}`);
      }
      if (key !== '<<') entries.set(key, { ...value, keyOffset });
      else
        for (const source of Array.isArray(value.value) ? (value.children?.values() ?? []) : [value])
          merged.push(source);
    }
    for (const source of merged) {
      if (!source.children || Array.isArray(source.value))
        this.#fail(source.offset, '"<<" merges a map or a list of maps');
      for (const [key, value] of source.children) if (!entries.has(key)) entries.set(key, value);
    }
    return entries;
  }
}

import type { Dialect, Slot } from '../command/template.js';
import { parseParameterExpansion } from './parameter-expansion.js';
import { placeholderAt, TemplateError } from './placeholder.js';
import type { ScanBuilder } from './scan-builder.js';
import type { Reference, ScannedWord } from './scanned-script.js';
import { ScriptCursor } from './script-cursor.js';

const MAX_NESTING = 40;
const VARIABLE = /\$(?:[A-Za-z_]\w*|[\d@*$])?/y;

/** Reads the words of a script, with their quotes, placeholders and expansions. */
export abstract class WordScanner extends ScriptCursor {
  /** The offset of the `<<` of each here-document that is being read. */
  protected readonly documentsAt: number[] = [];
  #nesting = 0;

  constructor(
    text: string,
    readonly dialect: Dialect,
    readonly scan: ScanBuilder,
  ) {
    super(text);
  }

  /** Reads commands to the end of the text, or to the `)` that closes a substitution. */
  abstract readList(inSubstitution: boolean): void;

  /** Makes a scanner that adds to the same scan, and whose text stops at `end`. */
  protected abstract innerScanner(end: number): WordScanner;

  /** The shell has the syntax that bash, ksh and zsh add to the standard. */
  protected get isExtended(): boolean {
    return this.dialect !== 'posix';
  }

  protected isAtProcessSubstitution(): boolean {
    return this.isAt('<(') || this.isAt('>(');
  }

  protected addSyntax(written: string): void {
    this.scan.hasSyntax = true;
    this.scan.syntax.push(written);
  }

  /** Records a reference that has just been read. */
  #addReference(kind: Reference['kind'], name: string, start: number, isAltered = false): void {
    this.scan.references.push({ kind, name, start, end: this.at, positions: [start, ...this.documentsAt], isAltered });
  }

  protected readWord(): ScannedWord {
    const start = this.at;
    const parts: (string | Slot)[] = [];
    let unquoted = '';
    if (this.isAtProcessSubstitution()) this.#readSubstitution();
    while (this.at < this.text.length) {
      const from = this.at;
      const char = this.text.charAt(from);
      if (' \t\n;&|()<>'.includes(char)) break;
      if (this.isAt("$'") || this.isAt('$"')) this.addSyntax(this.text.slice(from, from + 2));
      if (this.isExtended && this.consume(/\$(?=')/y)) this.#readQuoted(parts, "'", 'dollar');
      else if (char === "'") this.#readQuoted(parts, char, 'single');
      else if (char === '"') this.#readQuoted(parts, char, 'double');
      else {
        if ('*?['.includes(char) || (char === '~' && from === start)) this.scan.hasSyntax = true;
        this.readPiece(parts, 'none');
      }
      unquoted += this.at - from === 1 ? char : '_';
    }
    return { parts, raw: this.text.slice(start, this.at), unquoted, start, end: this.at };
  }

  #readQuoted(parts: (string | Slot)[], quote: string, quoting: Slot['quoting']): void {
    this.at++;
    // Even empty quotes are part of the word, which keeps a quoted placeholder from counting as bare.
    parts.push('');
    while (!this.isAt(quote)) {
      if (this.at >= this.text.length) throw new TemplateError(`the quote ${quote} is never closed`);
      this.readPiece(parts, quoting);
    }
    this.at++;
  }

  #readSlot(quoting: Slot['quoting']): Slot | undefined {
    const start = this.at;
    const found = placeholderAt(this.text, start);
    if (!found) return undefined;
    const slot = { ...found, start, quoting, bare: false };
    this.scan.slots.push(slot);
    this.at = slot.end;
    this.#addReference('placeholder', slot.name, start);
    return slot;
  }

  /** Reads one placeholder, escape, expansion or character. */
  protected readPiece(parts: (string | Slot)[], quoting: Slot['quoting']): void {
    const start = this.at;
    const char = this.text.charAt(start);
    const special = { single: '', dollar: '\\', double: '\\$`', none: '\\$`' }[quoting];
    const slot = this.#readSlot(quoting);
    if (slot) parts.push(slot);
    else if (!special.includes(char)) {
      parts.push(char);
      this.at++;
    } else if (placeholderAt(this.text, start + 1) && char !== '`') {
      throw new TemplateError(`a placeholder cannot follow "${char}"; put that character in single quotes`);
    } else if (char === '\\') {
      const next = this.text.charAt(start + 1);
      const escapes = next !== '' && (quoting !== 'double' || '"\\$`\n'.includes(next));
      if (next !== '\n') parts.push(escapes ? next : char);
      this.at += escapes ? 2 : 1;
    } else {
      this.#readExpansion();
      parts.push(this.text.slice(start, this.at));
    }
  }

  #readExpansion(): void {
    const start = this.at;
    if (this.isAt('$((')) this.readArithmetic('(', ')');
    else if (this.isAt('$[')) this.readArithmetic('[', ']');
    else if (this.isAt('$(')) this.#readSubstitution();
    else if (this.isAt('`')) this.#readBackticks();
    else if (this.isAt('${')) this.#readParameter();
    else {
      const written = this.consume(VARIABLE) ?? '';
      this.addSyntax(written);
      this.#addReference('variable', written.slice(1), start);
      const hasSubscript = this.dialect === 'zsh' && this.isAt('[');
      if (hasSubscript) this.addEvaluated(start + written.length, this.text.indexOf(']', start), written.slice(1));
    }
  }

  /** Scans the inside of a span that has been skipped, to find the variables and commands in it. */
  #scanInside(start: number, end: number, read: (inner: WordScanner) => void): void {
    if (this.#nesting >= MAX_NESTING) return;
    const inner = this.innerScanner(end);
    inner.at = start;
    inner.#nesting = this.#nesting + 1;
    inner.documentsAt.push(...this.documentsAt);
    const { current } = this.scan;
    try {
      read(inner);
    } catch (error) {
      // Quotes and escapes follow rules of their own there, which the shell may well accept.
      if (!(error instanceof TemplateError)) throw error;
    }
    this.scan.current = current;
  }

  #readBackticks(): void {
    const start = this.at;
    this.skipTo(this.findClosing('`', '`'), 'backticks; write $(...) instead');
    this.addSyntax('`');
    this.#scanInside(start + 1, this.at - 1, (inner) => this.scan.inSubshell(() => inner.readList(false)));
    this.#addReference('substitution', '', start);
  }

  #readSubstitution(): void {
    if (++this.#nesting > MAX_NESTING) throw new TemplateError(`"$(" is nested deeper than ${MAX_NESTING} levels`);
    const start = this.at;
    this.addSyntax(this.text.slice(start, start + 2));
    this.at += 2;
    this.scan.inSubshell(() => this.readList(true));
    this.#addReference('substitution', '', start);
    this.#nesting--;
  }

  #readParameter(): void {
    const start = this.at;
    const end = this.findClosing('{', '}');
    this.skipTo(end, 'a parameter expansion; assign it to a variable first');
    const written = this.text.slice(start, end);
    this.addSyntax(written);
    const { variable, isAltered, evaluated } = parseParameterExpansion(written, start);
    if (variable !== undefined) this.#addReference('variable', variable, start, isAltered);
    for (const span of evaluated) this.addEvaluated(span.start, span.end, span.array);
    this.#scanInside(start + 2, end - 1, (inner) => {
      while (inner.at < end - 1) inner.readPiece([], 'double');
    });
  }

  protected readArithmetic(open: string, close: string): void {
    const start = this.at;
    const end = this.findClosing(open, close);
    this.addSyntax(this.text.slice(start, end));
    this.at++;
    while (this.at < end) {
      const runsCommand = this.isAt('$(') && !this.isAt('$((');
      if (runsCommand) this.#readSubstitution();
      else if (!this.#readSlot('double')) this.at++;
    }
    this.addEvaluated(start, end);
  }

  protected addEvaluated(start: number, end: number, array?: string): void {
    this.scan.current.push({ kind: 'evaluated', span: { start, end, array } });
  }
}

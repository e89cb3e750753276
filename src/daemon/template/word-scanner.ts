import type { Dialect, Slot } from '../command/template.js';
import { readParameter } from './parameter-expansion.js';
import { placeholderAt, TemplateError } from './placeholder.js';
import type { ScanBuilder } from './scan-builder.js';
import type { Reference, ScannedWord } from './scanned-script.js';
import { ScriptCursor } from './script-cursor.js';

const MAX_NESTING = 40;
const VARIABLE = /\$(?:[A-Za-z_]\w*|[\d@*$])?/y;

/** Reads the words of a script, with their quotes, placeholders and expansions. */
export abstract class WordScanner extends ScriptCursor {
  /** Where the here-documents that are being read were opened. */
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
  abstract list(inSubstitution: boolean): void;

  /** A scanner that adds to the same scan, and whose text stops at `end`. */
  protected abstract upTo(end: number): WordScanner;

  /** The shell has the syntax that bash, ksh and zsh add to the standard. */
  protected get extended(): boolean {
    return this.dialect !== 'posix';
  }

  protected seesProcessSubstitution(): boolean {
    return this.sees('<(') || this.sees('>(');
  }

  protected noteSyntax(written: string): void {
    this.scan.hasSyntax = true;
    this.scan.syntax.push(written);
  }

  /** Notes a reference that has just been read. */
  #refer(kind: Reference['kind'], name: string, start: number, isAltered = false): void {
    this.scan.references.push({ kind, name, start, end: this.at, positions: [start, ...this.documentsAt], isAltered });
  }

  protected word(): ScannedWord {
    const start = this.at;
    const parts: (string | Slot)[] = [];
    let unquoted = '';
    if (this.seesProcessSubstitution()) this.#substitution();
    while (this.at < this.text.length) {
      const from = this.at;
      const char = this.text.charAt(from);
      if (' \t\n;&|()<>'.includes(char)) break;
      if (this.sees("$'") || this.sees('$"')) this.noteSyntax(this.text.slice(from, from + 2));
      if (this.extended && this.take(/\$(?=')/y)) this.#quoted(parts, "'", 'dollar');
      else if (char === "'") this.#quoted(parts, char, 'single');
      else if (char === '"') this.#quoted(parts, char, 'double');
      else {
        if ('*?['.includes(char) || (char === '~' && from === start)) this.scan.hasSyntax = true;
        this.piece(parts, 'none');
      }
      unquoted += this.at - from === 1 ? char : '_';
    }
    return { parts, raw: this.text.slice(start, this.at), unquoted, start, end: this.at };
  }

  #quoted(parts: (string | Slot)[], quote: string, quoting: Slot['quoting']): void {
    this.at++;
    // Even empty quotes are part of the word, which keeps a quoted placeholder from counting as bare.
    parts.push('');
    while (!this.sees(quote)) {
      if (this.at >= this.text.length) throw new TemplateError(`the quote ${quote} is never closed`);
      this.piece(parts, quoting);
    }
    this.at++;
  }

  #slot(quoting: Slot['quoting']): Slot | undefined {
    const start = this.at;
    const found = placeholderAt(this.text, start);
    if (!found) return undefined;
    const slot = { ...found, start, quoting, bare: false };
    this.scan.slots.push(slot);
    this.at = slot.end;
    this.#refer('placeholder', slot.name, start);
    return slot;
  }

  /** Reads one placeholder, escape, expansion or character. */
  protected piece(parts: (string | Slot)[], quoting: Slot['quoting']): void {
    const start = this.at;
    const char = this.text.charAt(start);
    const special = { single: '', dollar: '\\', double: '\\$`', none: '\\$`' }[quoting];
    const slot = this.#slot(quoting);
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
      this.#expansion();
      parts.push(this.text.slice(start, this.at));
    }
  }

  #expansion(): void {
    const start = this.at;
    if (this.sees('$((')) this.arithmetic('(', ')');
    else if (this.sees('$[')) this.arithmetic('[', ']');
    else if (this.sees('$(')) this.#substitution();
    else if (this.sees('`')) this.#backticks();
    else if (this.sees('${')) this.#parameter();
    else {
      const written = this.take(VARIABLE) ?? '';
      this.noteSyntax(written);
      this.#refer('variable', written.slice(1), start);
      const hasSubscript = this.dialect === 'zsh' && this.sees('[');
      if (hasSubscript) this.noteEvaluated(start + written.length, this.text.indexOf(']', start), written.slice(1));
    }
  }

  /** Reads the inside of a stretch that has been passed over, for the variables and commands in it. */
  #lookInside(start: number, end: number, read: (inner: WordScanner) => void): void {
    if (this.#nesting >= MAX_NESTING) return;
    const inner = this.upTo(end);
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

  #backticks(): void {
    const start = this.at;
    this.skipTo(this.closing('`', '`'), 'backticks; write $(...) instead');
    this.noteSyntax('`');
    this.#lookInside(start + 1, this.at - 1, (inner) => this.scan.inSubshell(() => inner.list(false)));
    this.#refer('substitution', '', start);
  }

  #substitution(): void {
    if (++this.#nesting > MAX_NESTING) throw new TemplateError(`"$(" is nested deeper than ${MAX_NESTING} levels`);
    const start = this.at;
    this.noteSyntax(this.text.slice(start, start + 2));
    this.at += 2;
    this.scan.inSubshell(() => this.list(true));
    this.#refer('substitution', '', start);
    this.#nesting--;
  }

  #parameter(): void {
    const start = this.at;
    const end = this.closing('{', '}');
    this.skipTo(end, 'a parameter expansion; assign it to a variable first');
    const written = this.text.slice(start, end);
    this.noteSyntax(written);
    const { variable, isAltered, evaluated } = readParameter(written, start);
    if (variable !== undefined) this.#refer('variable', variable, start, isAltered);
    for (const span of evaluated) this.noteEvaluated(span.start, span.end, span.array);
    this.#lookInside(start + 2, end - 1, (inner) => {
      while (inner.at < end - 1) inner.piece([], 'double');
    });
  }

  protected arithmetic(open: string, close: string): void {
    const start = this.at;
    const end = this.closing(open, close);
    this.noteSyntax(this.text.slice(start, end));
    this.at++;
    while (this.at < end) {
      const runsCommand = this.sees('$(') && !this.sees('$((');
      if (runsCommand) this.#substitution();
      else if (!this.#slot('double')) this.at++;
    }
    this.noteEvaluated(start, end);
  }

  protected noteEvaluated(start: number, end: number, array?: string): void {
    this.scan.current.push({ kind: 'evaluated', span: { start, end, array } });
  }
}

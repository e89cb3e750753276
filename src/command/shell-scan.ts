import { type Placeholder, placeholderAt, TemplateError } from './placeholder.js';

/** A placeholder in a script. `double` also stands for a here-document, where words are not split either. */
export interface Slot extends Placeholder {
  readonly start: number;
  readonly end: number;
  readonly quoting: 'none' | 'single' | 'double';
  /** It is a whole, unquoted word of a command. */
  bare: boolean;
}

export interface ScannedWord {
  /** With quotes removed. Expansions are kept as written. */
  readonly parts: (string | Slot)[];
  readonly raw: string;
  /** A placeholder stands in it, or in a substitution inside it. */
  readonly filled: boolean;
}

export interface Scan {
  /** Every simple command, without its redirections. */
  readonly commands: readonly (readonly ScannedWord[])[];
  readonly slots: readonly Slot[];
  /** Something here needs a shell: an operator, an expansion, a pattern or a comment. */
  readonly hasSyntax: boolean;
}

interface HereDocument {
  delimiter: string;
  literal: boolean;
  stripTabs: boolean;
}

const MAX_NESTING = 40;
const REDIRECTION = /\d*(?:<<-|<<<|<<|>>|<&|>&|<>|>\||<|>)[ \t]*/y;

/**
 * Finds the words of a POSIX shell script and the quoting around each placeholder. Safety does not rest on it:
 * values never enter the script, so a misreading can only misquote a variable.
 */
export function scanShell(script: string): Scan {
  const scanner = new Scanner(script);
  scanner.list(false);
  return scanner;
}

class Scanner implements Scan {
  readonly commands: ScannedWord[][] = [];
  readonly slots: Slot[] = [];
  hasSyntax = false;
  #at = 0;
  #nesting = 0;
  #pending: HereDocument[] = [];

  constructor(readonly text: string) {}

  /** Reads commands to the end of the text, or to the `)` that closes a substitution. */
  list(inSubstitution: boolean): void {
    let words: ScannedWord[] = [];
    let parentheses = 0;
    let cases = 0;
    const endCommand = (): void => {
      if (words.length > 0) this.commands.push(words);
      words = [];
    };
    while (this.#at < this.text.length) {
      const char = this.text.charAt(this.#at);
      if (char === ' ' || char === '\t') this.#at++;
      else if (this.#sees('\\\n')) this.#at += 2;
      else if (char === '#') this.#comment();
      else if (this.#sees('((')) this.#opaque('(', ')', 'arithmetic, which a shell evaluates');
      else if ('\n;&|()'.includes(char)) {
        endCommand();
        this.#at++;
        this.hasSyntax = true;
        if (char === '\n') this.#hereDocuments();
        else if (char === '(') parentheses++;
        else if (char === ')' && parentheses > 0) parentheses--;
        else if (char === ')' && inSubstitution && cases === 0) return;
      } else if (!this.#redirection()) {
        const word = this.#word();
        const [only] = word.parts;
        if (typeof only === 'object' && only.end - only.start === word.raw.length) only.bare = true;
        if (word.raw === 'in' && words.at(-2)?.raw === 'case') cases++;
        if (word.raw === 'esac' && cases > 0) cases--;
        words.push(word);
      }
    }
    if (inSubstitution) throw new TemplateError('a "$(" is never closed');
    endCommand();
  }

  #sees(text: string): boolean {
    return this.text.startsWith(text, this.#at);
  }

  #lineEnd(from: number): number {
    const end = this.text.indexOf('\n', from);
    return end < 0 ? this.text.length : end;
  }

  #comment(): void {
    this.hasSyntax = true;
    this.#at = this.#lineEnd(this.#at);
  }

  #redirection(): boolean {
    REDIRECTION.lastIndex = this.#at;
    const operator = REDIRECTION.exec(this.text)?.[0];
    if (operator === undefined) return false;
    this.hasSyntax = true;
    this.#at += operator.length;
    const target = this.#word();
    if (/^\d*<<(?!<)/.test(operator)) {
      if (target.filled) throw new TemplateError('a placeholder cannot end a here-document');
      const literal = /['"\\]/.test(target.raw);
      this.#pending.push({ delimiter: target.parts.join(''), literal, stripTabs: operator.includes('-') });
    }
    return true;
  }

  #hereDocuments(): void {
    for (const { delimiter, literal, stripTabs } of this.#pending.splice(0)) {
      while (this.#at < this.text.length) {
        const end = this.#lineEnd(this.#at);
        const line = this.text.slice(this.#at, end);
        const closes = (stripTabs ? line.replace(/^\t+/, '') : line) === delimiter;
        if (literal || closes) this.#skipTo(end, 'a here-document with a quoted delimiter; remove the quotes');
        else while (this.#at < this.text.length && !this.#sees('\n')) this.#piece([], 'double');
        this.#at++;
        if (closes) break;
      }
    }
  }

  #word(): ScannedWord {
    const start = this.#at;
    const slotsBefore = this.slots.length;
    const parts: (string | Slot)[] = [];
    while (this.#at < this.text.length) {
      const char = this.text.charAt(this.#at);
      if (' \t\n;&|()<>'.includes(char)) break;
      if (char === "'" || char === '"') this.#quoted(parts, char);
      else {
        if ('*?['.includes(char) || (char === '~' && this.#at === start)) this.hasSyntax = true;
        this.#piece(parts, 'none');
      }
    }
    return { parts, raw: this.text.slice(start, this.#at), filled: this.slots.length > slotsBefore };
  }

  #quoted(parts: (string | Slot)[], quote: string): void {
    this.#at++;
    // Even empty quotes are part of the word, which keeps a quoted placeholder from counting as bare.
    parts.push('');
    while (!this.#sees(quote)) {
      if (this.#at >= this.text.length) throw new TemplateError(`the quote ${quote} is never closed`);
      this.#piece(parts, quote === "'" ? 'single' : 'double');
    }
    this.#at++;
  }

  /** Reads one placeholder, escape, expansion or character. */
  #piece(parts: (string | Slot)[], quoting: Slot['quoting']): void {
    const start = this.#at;
    const found = placeholderAt(this.text, start);
    const char = this.text.charAt(start);
    if (found) {
      const slot = { ...found, start, quoting, bare: false };
      this.slots.push(slot);
      parts.push(slot);
      this.#at = found.end;
    } else if (quoting === 'single' || !'\\$`'.includes(char)) {
      parts.push(char);
      this.#at++;
    } else if (placeholderAt(this.text, start + 1) && char !== '`') {
      throw new TemplateError(`a placeholder cannot follow "${char}"; put that character in single quotes`);
    } else if (char === '\\') {
      const next = this.text.charAt(start + 1);
      const escapes = next !== '' && (quoting === 'none' || '"\\$`\n'.includes(next));
      if (next !== '\n') parts.push(escapes ? next : char);
      this.#at += escapes ? 2 : 1;
    } else {
      this.#expansion();
      parts.push(this.text.slice(start, this.#at));
    }
  }

  #expansion(): void {
    this.hasSyntax = true;
    if (this.#sees('`')) this.#opaque('`', '`', 'backticks; write $(...) instead');
    else if (this.#sees('$((')) this.#opaque('(', ')', 'arithmetic, which a shell evaluates');
    else if (this.#sees('$[')) this.#opaque('[', ']', 'arithmetic, which a shell evaluates');
    else if (this.text[this.#at + 1] === '{')
      this.#opaque('{', '}', 'a parameter expansion; assign it to a variable first');
    else if (this.#sees('$(')) {
      if (++this.#nesting > MAX_NESTING) throw new TemplateError(`"$(" is nested deeper than ${MAX_NESTING} levels`);
      this.#at += 2;
      this.list(true);
      this.#nesting--;
    } else this.#at += this.#sees('$$') ? 2 : 1;
  }

  /** Passes over a bracketed stretch in which no placeholder may stand. */
  #opaque(open: string, close: string, place: string): void {
    this.hasSyntax = true;
    let depth = 1;
    let end = this.text.indexOf(open, this.#at) + 1;
    for (; depth > 0; end++) {
      const char = this.text[end];
      if (char === undefined) throw new TemplateError(`a "${open}" is never closed`);
      if (char === '\\') end++;
      else if (char === close) depth--;
      else if (char === open) depth++;
    }
    this.#skipTo(end, place);
  }

  #skipTo(end: number, place: string): void {
    for (; this.#at < end; this.#at++) {
      if (placeholderAt(this.text, this.#at)) throw new TemplateError(`a placeholder cannot stand in ${place}`);
    }
  }
}

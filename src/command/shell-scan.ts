import { CommandList } from './command-list.js';
import { readParameter } from './parameter-expansion.js';
import { placeholderAt, TemplateError, textOf } from './placeholder.js';
import type { Evaluated, Reference, Scan, ScannedCommand, ScannedWord, Slot } from './scanned-script.js';
import { ScriptCursor } from './script-cursor.js';
import type { Dialect } from './shell.js';

interface HereDocument {
  at: number;
  delimiter: string;
  literal: boolean;
  stripTabs: boolean;
}

const MAX_NESTING = 40;
const BLANKS = /(?:[ \t]|\\\n)+/y;
const COMMENT = /#[^\n]*/y;
const REDIRECTION = /\d*(?:<<-|<<<|<<|>>|<&|>&|<>|>\||<|>)[ \t]*/y;
const BOTH_OUTPUTS = /&>>?[ \t]*/y;
const OPERATOR = /&&|\|\||\|&|;;?&|&(?=>)|[\n;&|()]/y;
const CONDITION_OPERATOR = /&&|\|\||[|()<>\n]/y;
const VARIABLE = /\$(?:[A-Za-z_]\w*|[\d@*$])?/y;
const SUBSCRIPT_ASSIGNED = /(\w*)\[(?:[^\][\n]|\[[^\][\n]*\])*\](?=\+?=)/y;

/**
 * Finds the words of a shell script and the quoting around each placeholder. Values never enter the script's text,
 * so a misreading can only misquote a variable.
 */
export function scanShell(script: string, dialect: Dialect): Scan {
  const scanner = new Scanner(script, dialect);
  scanner.list(false);
  return scanner;
}

class Scanner extends ScriptCursor implements Scan {
  readonly commands: ScannedCommand[] = [];
  readonly slots: Slot[] = [];
  readonly references: Reference[] = [];
  readonly evaluated: Evaluated[] = [];
  readonly syntax: string[] = [];
  hasSyntax = false;
  #nesting = 0;
  #pending: HereDocument[] = [];
  /** Where the here-documents that are being read were opened. */
  readonly #documentsAt: number[] = [];

  constructor(
    text: string,
    readonly dialect: Dialect,
  ) {
    super(text);
  }

  /** The shell has the syntax that bash, ksh and zsh add to the standard. */
  get extended(): boolean {
    return this.dialect !== 'posix';
  }

  /** Reads commands to the end of the text, or to the `)` that closes a substitution. */
  list(inSubstitution: boolean): void {
    const list = new CommandList(this.commands);
    while (this.#skipBlanks()) {
      const start = this.at;
      const inCondition = this.extended && list.words[0]?.raw === '[[' && list.words.at(-1)?.raw !== ']]';
      if (inCondition && this.take(CONDITION_OPERATOR)) continue;
      if (this.sees('((')) this.#arithmetic('(', ')');
      else if (this.#seesProcessSubstitution()) list.addWord(this.#word());
      else if (!this.#redirection(list)) {
        const operator = this.take(OPERATOR);
        if (operator === undefined) this.#commandWord(list);
        else if (!this.#operator(list, operator, start) && inSubstitution) return;
      }
    }
    if (inSubstitution) throw new TemplateError('a "$(" is never closed');
    list.endPipeline(this.at);
  }

  /** Passes over comments too. False at the end of the text. */
  #skipBlanks(): boolean {
    this.take(BLANKS);
    if (this.take(COMMENT)) this.hasSyntax = true;
    return this.at < this.text.length;
  }

  #seesProcessSubstitution(): boolean {
    return this.sees('<(') || this.sees('>(');
  }

  #noteSyntax(written: string): void {
    this.hasSyntax = true;
    this.syntax.push(written);
  }

  #refer(kind: Reference['kind'], name: string, at: number): void {
    this.references.push({ kind, name, positions: [at, ...this.#documentsAt] });
  }

  /** False for a `)` that closes nothing in this list. */
  #operator(list: CommandList, operator: string, at: number): boolean {
    this.#noteSyntax(operator === '&' && this.sees('>') ? '&>' : operator);
    if (operator === ')') return list.closeParenthesis(at);
    if (operator === '|' || operator === '|&') list.pipe(at);
    else if (operator === '\n') {
      list.endLine(at);
      this.#hereDocuments();
    } else if (operator === '(') {
      list.endCommand(at);
      list.open('(', at);
    } else list.endPipeline(at);
    return true;
  }

  #commandWord(list: CommandList): void {
    const word = this.#argument();
    list.addWord(word);
    const array = this.sees('(') ? /^(\w+)\+?=$/.exec(word.raw)?.[1] : undefined;
    if (array === undefined) return;
    this.#noteSyntax(`${word.raw}(`);
    this.at++;
    const words: ScannedWord[] = [];
    while (this.#skipBlanks() && !this.take(/\)/y)) {
      if (!this.take(/[\n;&|(<>]/y)) words.push(this.#argument());
    }
    this.commands.push({ words, array, inputs: [], outputs: [], pipeline: { start: word.start, end: this.at } });
  }

  #argument(): ScannedWord {
    const word = this.#word();
    const [only] = word.parts;
    if (typeof only === 'object' && only.end - only.start === word.raw.length) only.bare = true;
    // A subscript may hold spaces, so it can run on past the word.
    SUBSCRIPT_ASSIGNED.lastIndex = word.start;
    const [assigned, array] = SUBSCRIPT_ASSIGNED.exec(this.text) ?? [];
    if (assigned) this.#noteEvaluated(word.start + assigned.indexOf('['), word.start + assigned.length, array);
    return word;
  }

  #redirection(list: CommandList): boolean {
    const start = this.at;
    const operator = (this.take(REDIRECTION) ?? (this.extended ? this.take(BOTH_OUTPUTS) : undefined))?.trim();
    if (operator === undefined) return false;
    const slotsBefore = this.slots.length;
    const target = this.#word();
    this.#noteSyntax(operator + target.raw);
    if (/^1?>[>|]?$/.test(operator)) list.addOutput(textOf(target.parts));
    // Bash expands this word a second time when it is not a number.
    if (/^1?>&$/.test(operator)) this.#noteEvaluated(target.start, target.end);
    const isText = /^\d*<</.test(operator);
    if (isText || (operator === '<' && target.raw.startsWith('<('))) list.addInput({ start, end: this.at });
    if (isText && !operator.endsWith('<<<')) {
      if (this.slots.length > slotsBefore) throw new TemplateError('a placeholder cannot end a here-document');
      const literal = /['"\\]/.test(target.raw);
      this.#pending.push({ at: start, delimiter: target.parts.join(''), literal, stripTabs: operator.includes('-') });
    }
    return true;
  }

  #hereDocuments(): void {
    for (const { at, delimiter, literal, stripTabs } of this.#pending.splice(0)) {
      this.#documentsAt.push(at);
      while (this.at < this.text.length) {
        const newline = this.text.indexOf('\n', this.at);
        const end = newline < 0 ? this.text.length : newline;
        const line = this.text.slice(this.at, end);
        const closes = (stripTabs ? line.replace(/^\t+/, '') : line) === delimiter;
        if (literal || closes) this.skipTo(end, 'a here-document with a quoted delimiter; pass it as an argument');
        else while (this.at < this.text.length && !this.sees('\n')) this.#piece([], 'double');
        this.at++;
        if (closes) break;
      }
      this.#documentsAt.pop();
    }
  }

  #word(): ScannedWord {
    const start = this.at;
    const parts: (string | Slot)[] = [];
    let unquoted = '';
    if (this.#seesProcessSubstitution()) this.#substitution();
    while (this.at < this.text.length) {
      const from = this.at;
      const char = this.text.charAt(from);
      if (' \t\n;&|()<>'.includes(char)) break;
      if (this.sees("$'") || this.sees('$"')) this.#noteSyntax(this.text.slice(from, from + 2));
      if (this.extended && this.take(/\$(?=')/y)) this.#quoted(parts, "'", 'dollar');
      else if (char === "'") this.#quoted(parts, char, 'single');
      else if (char === '"') this.#quoted(parts, char, 'double');
      else {
        if ('*?['.includes(char) || (char === '~' && from === start)) this.hasSyntax = true;
        this.#piece(parts, 'none');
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
      this.#piece(parts, quoting);
    }
    this.at++;
  }

  #slot(quoting: Slot['quoting']): Slot | undefined {
    const start = this.at;
    const found = placeholderAt(this.text, start);
    if (!found) return undefined;
    const slot = { ...found, start, quoting, bare: false };
    this.slots.push(slot);
    this.#refer('placeholder', slot.name, start);
    this.at = slot.end;
    return slot;
  }

  /** Reads one placeholder, escape, expansion or character. */
  #piece(parts: (string | Slot)[], quoting: Slot['quoting']): void {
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
    if (this.sees('$((')) this.#arithmetic('(', ')');
    else if (this.sees('$[')) this.#arithmetic('[', ']');
    else if (this.sees('$(')) this.#substitution();
    else if (this.sees('`')) this.#backticks();
    else if (this.sees('${')) this.#parameter();
    else {
      const written = this.take(VARIABLE) ?? '';
      this.#noteSyntax(written);
      this.#refer('variable', written.slice(1), start);
      const hasSubscript = this.dialect === 'zsh' && this.sees('[');
      if (hasSubscript) this.#noteEvaluated(start + written.length, this.text.indexOf(']', start), written.slice(1));
    }
  }

  /** Reads the inside of a stretch that has been passed over, for the variables and commands in it. */
  #lookInside(start: number, end: number, read: (inner: Scanner) => void): void {
    if (this.#nesting >= MAX_NESTING) return;
    const inner = new Scanner(this.text.slice(0, end), this.dialect);
    inner.at = start;
    inner.#nesting = this.#nesting + 1;
    inner.#documentsAt.push(...this.#documentsAt);
    try {
      read(inner);
    } catch (error) {
      // Quotes and escapes follow rules of their own there, which the shell may well accept.
      if (!(error instanceof TemplateError)) throw error;
    }
    this.commands.push(...inner.commands);
    this.references.push(...inner.references);
    this.evaluated.push(...inner.evaluated);
    this.syntax.push(...inner.syntax);
  }

  #backticks(): void {
    const start = this.at;
    this.skipTo(this.closing('`', '`'), 'backticks; write $(...) instead');
    this.#noteSyntax('`');
    this.#lookInside(start + 1, this.at - 1, (inner) => inner.list(false));
  }

  #substitution(): void {
    if (++this.#nesting > MAX_NESTING) throw new TemplateError(`"$(" is nested deeper than ${MAX_NESTING} levels`);
    this.#noteSyntax(this.text.slice(this.at, this.at + 2));
    this.at += 2;
    this.list(true);
    this.#nesting--;
  }

  #parameter(): void {
    const start = this.at;
    const end = this.closing('{', '}');
    this.skipTo(end, 'a parameter expansion; assign it to a variable first');
    const written = this.text.slice(start, end);
    this.#noteSyntax(written);
    const { variable, evaluated } = readParameter(written, start);
    if (variable !== undefined) this.#refer('variable', variable, start);
    this.evaluated.push(...evaluated);
    this.#lookInside(start + 2, end - 1, (inner) => {
      while (inner.at < end - 1) inner.#piece([], 'double');
    });
  }

  #arithmetic(open: string, close: string): void {
    const start = this.at;
    const end = this.closing(open, close);
    this.#noteSyntax(this.text.slice(start, end));
    this.at++;
    while (this.at < end) {
      const runsCommand = this.sees('$(') && !this.sees('$((');
      if (runsCommand) this.#substitution();
      else if (!this.#slot('double')) this.at++;
    }
    this.#noteEvaluated(start, end);
  }

  #noteEvaluated(start: number, end: number, array?: string): void {
    this.evaluated.push({ start, end, array });
  }
}

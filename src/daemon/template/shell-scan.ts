import type { Dialect } from '../command/template.js';
import { CommandList } from './command-list.js';
import { TemplateError } from './placeholder.js';
import { ScanBuilder } from './scan-builder.js';
import type { Scan, ScannedWord } from './scanned-script.js';
import { WordScanner } from './word-scanner.js';

interface HereDocument {
  at: number;
  delimiter: string;
  literal: boolean;
  stripTabs: boolean;
}

const BLANKS = /(?:[ \t]|\\\n)+/y;
const COMMENT = /#[^\n]*/y;
const REDIRECTION = /\d*(?:<<-|<<<|<<|>>|<&|>&|<>|>\||<|>)[ \t]*/y;
const BOTH_OUTPUTS = /&>>?[ \t]*/y;
const OPERATOR = /&&|\|\||\|&|;;?&|;;|&(?=>)|[\n;&|()]/y;
const CONDITION_OPERATOR = /&&|\|\||[|()<>\n]/y;
const EMPTY_PARENTHESES = /\([ \t]*\)/y;
const SUBSCRIPT_ASSIGNED = /(\w*)\[(?:[^\][\n]|\[[^\][\n]*\])*\](?=\+?=)/y;

/**
 * Finds the words of a shell script and the quoting around each placeholder. Values never enter the script's text,
 * so a misreading can only misquote a variable.
 */
export function scanShell(script: string, dialect: Dialect): Scan {
  const scan = new ScanBuilder();
  new Scanner(script, dialect, scan).readList(false);
  return scan;
}

class Scanner extends WordScanner {
  readonly #pendingDocuments: HereDocument[] = [];

  protected innerScanner(end: number): Scanner {
    return new Scanner(this.text.slice(0, end), this.dialect, this.scan);
  }

  readList(inSubstitution: boolean): void {
    const list = new CommandList(this.scan);
    while (this.#skipBlanks()) {
      const start = this.at;
      const inCondition = this.isExtended && list.words[0]?.raw === '[[' && list.words.at(-1)?.raw !== ']]';
      if (inCondition && this.consume(CONDITION_OPERATOR)) continue;
      if (this.#isAtArithmetic()) this.readArithmetic('(', ')');
      else if (list.mayNameFunction && this.consume(EMPTY_PARENTHESES)) this.#readFunctionHead(list);
      else if (this.isAtProcessSubstitution()) list.addWord(this.readWord());
      else if (!this.#readRedirection(list)) {
        const operator = this.consume(OPERATOR);
        if (operator === undefined) this.#readCommandWord(list);
        else if (!this.#readOperator(list, operator, start) && inSubstitution) return;
      }
    }
    if (inSubstitution) throw new TemplateError('a "$(" is never closed');
    list.endList(this.at);
  }

  /** Skips blanks and a comment. Returns false at the end of the text. */
  #skipBlanks(): boolean {
    this.consume(BLANKS);
    if (this.consume(COMMENT)) this.scan.hasSyntax = true;
    return this.at < this.text.length;
  }

  /** In `((cd /; ls) | cat)`, the parentheses are those of two subshells. */
  #isAtArithmetic(): boolean {
    if (!this.isAt('((')) return false;
    return this.text[this.findClosing('(', ')', this.at + 1)] === ')';
  }

  /** Returns false for a `)` that closes nothing in this list. */
  #readOperator(list: CommandList, operator: string, at: number): boolean {
    this.addSyntax(operator === '&' && this.isAt('>') ? '&>' : operator);
    if (operator === ')') return list.closeParenthesis(at);
    if (operator === '|' || operator === '|&') list.pipe(at);
    else if (operator === '\n') {
      list.endLine(at);
      this.#readHereDocuments();
    } else if (operator === '(') list.openParenthesis(at);
    else if (operator === '&&' || operator === '||') list.chain(operator, at);
    else if (/^;[;&]/.test(operator)) list.endArm(at);
    else list.endList(at);
    return true;
  }

  #readFunctionHead(list: CommandList): void {
    this.addSyntax('()');
    list.nameFunction(this.at);
  }

  #readCommandWord(list: CommandList): void {
    const word = this.#readArgument();
    list.addWord(word);
    const array = this.isAt('(') ? /^(\w+)\+?=$/.exec(word.raw)?.[1] : undefined;
    if (array === undefined) return;
    this.addSyntax(`${word.raw}(`);
    this.at++;
    const words: ScannedWord[] = [];
    while (this.#skipBlanks() && !this.consume(/\)/y)) {
      if (!this.consume(/[\n;&|(<>]/y)) words.push(this.#readArgument());
    }
    list.addArray({ words, array, start: word.start, end: this.at });
  }

  #readArgument(): ScannedWord {
    const word = this.readWord();
    const [only] = word.parts;
    if (typeof only === 'object' && only.end - only.start === word.raw.length) only.bare = true;
    // A subscript may hold spaces, so it can run on past the word.
    SUBSCRIPT_ASSIGNED.lastIndex = word.start;
    const [assigned, array] = SUBSCRIPT_ASSIGNED.exec(this.text) ?? [];
    if (assigned) this.addEvaluated(word.start + assigned.indexOf('['), word.start + assigned.length, array);
    return word;
  }

  #readRedirection(list: CommandList): boolean {
    const start = this.at;
    const operator = (this.consume(REDIRECTION) ?? (this.isExtended ? this.consume(BOTH_OUTPUTS) : undefined))?.trim();
    if (operator === undefined) return false;
    const slotsBefore = this.scan.slots.length;
    const target = this.readWord();
    this.addSyntax(operator + target.raw);
    if (/^[1&]?>[>|&]?$/.test(operator)) list.setOutput({ file: target, appends: operator.endsWith('>>') });
    // Bash expands this word a second time when it is not a number.
    if (/^1?>&$/.test(operator)) this.addEvaluated(target.start, target.end);
    const isText = /^\d*<</.test(operator);
    const isOutputOfCommands = operator === '<' && target.raw.startsWith('<(');
    if (isText || isOutputOfCommands) list.setInput({ kind: 'text', redirection: { start, end: this.at } }, start);
    else if (/^0?<$/.test(operator)) list.setInput({ kind: 'file', file: target }, start);
    if (isText && !operator.endsWith('<<<')) {
      if (this.scan.slots.length > slotsBefore) throw new TemplateError('a placeholder cannot end a here-document');
      const literal = /['"\\]/.test(target.raw);
      this.#pendingDocuments.push({
        at: start,
        delimiter: target.parts.join(''),
        literal,
        stripTabs: operator.includes('-'),
      });
    }
    return true;
  }

  #readHereDocuments(): void {
    for (const { at, delimiter, literal, stripTabs } of this.#pendingDocuments.splice(0)) {
      this.documentsAt.push(at);
      while (this.at < this.text.length) {
        const newline = this.text.indexOf('\n', this.at);
        const end = newline < 0 ? this.text.length : newline;
        const line = this.text.slice(this.at, end);
        const closes = (stripTabs ? line.replace(/^\t+/, '') : line) === delimiter;
        if (literal || closes) this.skipTo(end, 'a here-document with a quoted delimiter; pass it as an argument');
        else while (this.at < this.text.length && !this.isAt('\n')) this.readPiece([], 'double');
        this.at++;
        if (closes) break;
      }
      this.documentsAt.pop();
    }
  }
}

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
  new Scanner(script, dialect, scan).list(false);
  return scan;
}

class Scanner extends WordScanner {
  readonly #pending: HereDocument[] = [];

  protected upTo(end: number): Scanner {
    return new Scanner(this.text.slice(0, end), this.dialect, this.scan);
  }

  list(inSubstitution: boolean): void {
    const list = new CommandList(this.scan);
    while (this.#skipBlanks()) {
      const start = this.at;
      const inCondition = this.extended && list.words[0]?.raw === '[[' && list.words.at(-1)?.raw !== ']]';
      if (inCondition && this.take(CONDITION_OPERATOR)) continue;
      if (this.#seesArithmetic()) this.arithmetic('(', ')');
      else if (list.mayNameFunction && this.take(EMPTY_PARENTHESES)) this.#functionHead(list);
      else if (this.seesProcessSubstitution()) list.addWord(this.word());
      else if (!this.#redirection(list)) {
        const operator = this.take(OPERATOR);
        if (operator === undefined) this.#commandWord(list);
        else if (!this.#operator(list, operator, start) && inSubstitution) return;
      }
    }
    if (inSubstitution) throw new TemplateError('a "$(" is never closed');
    list.endList(this.at);
  }

  /** Passes over comments too. False at the end of the text. */
  #skipBlanks(): boolean {
    this.take(BLANKS);
    if (this.take(COMMENT)) this.scan.hasSyntax = true;
    return this.at < this.text.length;
  }

  /** In `((cd /; ls) | cat)`, the parentheses are those of two subshells. */
  #seesArithmetic(): boolean {
    if (!this.sees('((')) return false;
    return this.text[this.closing('(', ')', this.at + 1)] === ')';
  }

  /** False for a `)` that closes nothing in this list. */
  #operator(list: CommandList, operator: string, at: number): boolean {
    this.noteSyntax(operator === '&' && this.sees('>') ? '&>' : operator);
    if (operator === ')') return list.closeParenthesis(at);
    if (operator === '|' || operator === '|&') list.pipe(at);
    else if (operator === '\n') {
      list.endLine(at);
      this.#hereDocuments();
    } else if (operator === '(') list.openParenthesis(at);
    else if (operator === '&&' || operator === '||') list.chain(operator, at);
    else if (/^;[;&]/.test(operator)) list.endArm(at);
    else list.endList(at);
    return true;
  }

  #functionHead(list: CommandList): void {
    this.noteSyntax('()');
    list.nameFunction(this.at);
  }

  #commandWord(list: CommandList): void {
    const word = this.#argument();
    list.addWord(word);
    const array = this.sees('(') ? /^(\w+)\+?=$/.exec(word.raw)?.[1] : undefined;
    if (array === undefined) return;
    this.noteSyntax(`${word.raw}(`);
    this.at++;
    const words: ScannedWord[] = [];
    while (this.#skipBlanks() && !this.take(/\)/y)) {
      if (!this.take(/[\n;&|(<>]/y)) words.push(this.#argument());
    }
    list.addArray({ words, array, start: word.start, end: this.at });
  }

  #argument(): ScannedWord {
    const word = this.word();
    const [only] = word.parts;
    if (typeof only === 'object' && only.end - only.start === word.raw.length) only.bare = true;
    // A subscript may hold spaces, so it can run on past the word.
    SUBSCRIPT_ASSIGNED.lastIndex = word.start;
    const [assigned, array] = SUBSCRIPT_ASSIGNED.exec(this.text) ?? [];
    if (assigned) this.noteEvaluated(word.start + assigned.indexOf('['), word.start + assigned.length, array);
    return word;
  }

  #redirection(list: CommandList): boolean {
    const start = this.at;
    const operator = (this.take(REDIRECTION) ?? (this.extended ? this.take(BOTH_OUTPUTS) : undefined))?.trim();
    if (operator === undefined) return false;
    const slotsBefore = this.scan.slots.length;
    const target = this.word();
    this.noteSyntax(operator + target.raw);
    if (/^[1&]?>[>|&]?$/.test(operator)) list.setOutput({ file: target, appends: operator.endsWith('>>') });
    // Bash expands this word a second time when it is not a number.
    if (/^1?>&$/.test(operator)) this.noteEvaluated(target.start, target.end);
    const isText = /^\d*<</.test(operator);
    const isOutputOfCommands = operator === '<' && target.raw.startsWith('<(');
    if (isText || isOutputOfCommands) list.setInput({ kind: 'text', redirection: { start, end: this.at } }, start);
    else if (/^0?<$/.test(operator)) list.setInput({ kind: 'file', file: target }, start);
    if (isText && !operator.endsWith('<<<')) {
      if (this.scan.slots.length > slotsBefore) throw new TemplateError('a placeholder cannot end a here-document');
      const literal = /['"\\]/.test(target.raw);
      this.#pending.push({ at: start, delimiter: target.parts.join(''), literal, stripTabs: operator.includes('-') });
    }
    return true;
  }

  #hereDocuments(): void {
    for (const { at, delimiter, literal, stripTabs } of this.#pending.splice(0)) {
      this.documentsAt.push(at);
      while (this.at < this.text.length) {
        const newline = this.text.indexOf('\n', this.at);
        const end = newline < 0 ? this.text.length : newline;
        const line = this.text.slice(this.at, end);
        const closes = (stripTabs ? line.replace(/^\t+/, '') : line) === delimiter;
        if (literal || closes) this.skipTo(end, 'a here-document with a quoted delimiter; pass it as an argument');
        else while (this.at < this.text.length && !this.sees('\n')) this.piece([], 'double');
        this.at++;
        if (closes) break;
      }
      this.documentsAt.pop();
    }
  }
}

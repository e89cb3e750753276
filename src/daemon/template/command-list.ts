import { Block } from './block.js';
import { TemplateError } from './placeholder.js';
import type { ScanBuilder } from './scan-builder.js';
import type { FunctionDefinition, Input, Output, ScannedCommand, ScannedWord } from './scanned-script.js';

/** Keywords after which a command starts. */
const LEADING = new Set(['!', '{', 'if', 'then', 'elif', 'else', 'while', 'until', 'do']);
const OPENING = new Set(['{', 'if', 'while', 'until', 'for', 'select', 'case']);
const CLOSING = new Set(['}', 'fi', 'done', 'esac']);
const MAX_DEPTH = 100;

/** Groups the words and operators of a script into commands, and works out the input and output of each. */
export class CommandList {
  words: ScannedWord[] = [];
  readonly #scan: ScanBuilder;
  readonly #outer: Block[] = [];
  #block: Block;
  #input: Input | undefined;
  #output: Output | undefined;
  /** The commands of a compound command that has just ended. A redirection after it applies to them all. */
  #justClosed: ScannedCommand[] | undefined;
  /** The function whose body comes next. */
  #functionName: string | undefined;
  /** A line break here does not end the list, as after `|` and `&&`. */
  #awaitsCommand = false;

  constructor(scan: ScanBuilder) {
    this.#scan = scan;
    this.#block = new Block(scan, '');
  }

  get mayNameFunction(): boolean {
    return this.words.length === (this.words[0]?.raw === 'function' ? 2 : 1);
  }

  addWord(word: ScannedWord): void {
    const { patterns } = this.#block;
    if (patterns && word.raw !== 'esac') {
      patterns.push(word);
      return;
    }
    this.#startStage(word.start);
    const prefix = LEADING.has(word.raw) ? this.words[0]?.raw : undefined;
    if (prefix === 'function') this.nameFunction(word.start);
    if (prefix === 'time' || prefix === 'coproc') this.#endCommand(word.start);
    const keyword = this.words.length === 0 ? word.raw : '';
    if (OPENING.has(keyword)) this.#open(keyword, word.start);
    if (CLOSING.has(keyword)) this.#close(word.end);
    else if (LEADING.has(keyword)) this.#block.addKeyword(keyword);
    else this.words.push(word);
    const endsCaseHead = word.raw === 'in' && this.words.length === 3 && this.words[0]?.raw === 'case';
    if (endsCaseHead) this.#startCase(word.end);
  }

  /** The elements of `name=(...)` replace the plain assignment that `name=` was first taken for. */
  addArray(array: ScannedCommand): void {
    if (this.words.length === 1) this.words = [];
    this.#scan.addCommand(array);
  }

  nameFunction(at: number): void {
    const name = this.words.at(-1)?.raw;
    // The keyword `function` stays as a command, since not every shell knows it.
    if (this.words.length === 1) this.words = [];
    this.#endCommand(at);
    this.#functionName = name;
  }

  setOutput(output: Output): void {
    this.#output = output;
  }

  setInput(input: Input, at: number): void {
    this.#startStage(at);
    this.#input = input;
  }

  openParenthesis(at: number): void {
    if (this.#block.patterns) return;
    if (this.words.length > 0) this.#endCommand(at);
    this.#open('(', at);
  }

  /** Returns false when the `)` closes neither a subshell nor a pattern of `case` in this list. */
  closeParenthesis(at: number): boolean {
    this.endList(at);
    const { opener } = this.#block;
    if (opener === '(') this.#close(at);
    if (opener === 'case') this.#block.startArm();
    return opener === '(' || opener === 'case';
  }

  endArm(at: number): void {
    this.endList(at);
    if (this.#block.opener === 'case') this.#block.patterns = [];
  }

  pipe(at: number): void {
    if (this.#block.patterns) return;
    this.#endCommand(at);
    const stage = { start: this.#block.stageStart ?? at, end: at };
    this.#scan.pipedStages.push(stage);
    this.#block.previousStage = stage;
    this.#block.stageStart = undefined;
    this.#awaitsCommand = true;
  }

  chain(operator: string, at: number): void {
    this.#endPipeline(at);
    this.#block.chain(operator);
    this.#awaitsCommand = true;
  }

  endLine(at: number): void {
    const awaitsIn = this.words.length === 2 && this.words[0]?.raw === 'case';
    if (!this.#awaitsCommand && !awaitsIn) this.endList(at);
  }

  endList(at: number): void {
    this.#endPipeline(at);
    this.#block.endChain();
  }

  #startStage(at: number): void {
    this.#block.stageStart ??= at;
    this.#awaitsCommand = false;
  }

  #startCase(at: number): void {
    const subject = this.words[1];
    this.#endPipeline(at);
    this.#block.startCase(subject);
  }

  #endPipeline(at: number): void {
    this.#endCommand(at);
    this.#block.stageStart = undefined;
    this.#block.previousStage = undefined;
    this.#block.isNegated = false;
  }

  #endCommand(end: number): void {
    const { words } = this;
    const { previousStage, isNegated } = this.#block;
    const input: Input | undefined = this.#input ?? (previousStage && { kind: 'pipe', stage: previousStage });
    const output = this.#output;
    if (words[0]) {
      this.#scan.addCommand({ words, start: words[0].start, end, input, output, isNegated });
      this.#functionName = undefined;
    }
    for (const command of this.#justClosed ?? []) {
      command.input ??= input;
      command.output ??= output && { ...output, appends: true };
    }
    this.words = [];
    this.#input = undefined;
    this.#output = undefined;
    this.#justClosed = undefined;
  }

  #open(opener: string, start: number): void {
    if (this.#outer.length === MAX_DEPTH) throw new TemplateError(`it is nested deeper than ${MAX_DEPTH} levels`);
    const name = this.#functionName;
    const definition: FunctionDefinition | undefined =
      name === undefined ? undefined : { kind: 'function', name, steps: [], start, end: start };
    this.#functionName = undefined;
    this.#startStage(start);
    this.#outer.push(this.#block);
    this.#block = new Block(this.#scan, opener, definition);
  }

  #close(at: number): void {
    const outer = this.#outer.pop();
    if (!outer) return;
    this.#block.close(at);
    this.#justClosed = this.#scan.commands.slice(this.#block.firstCommand);
    this.#block = outer;
  }
}

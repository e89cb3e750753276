import type { ScannedCommand, ScannedWord, Span } from './scanned-script.js';

/** Keywords after which a command starts. */
const LEADING = new Set(['!', '{', 'if', 'then', 'elif', 'else', 'while', 'until', 'do']);
const OPENING = new Set(['{', 'if', 'while', 'until', 'for', 'select', 'case']);
const CLOSING = new Set(['}', 'fi', 'done', 'esac']);

/** The script itself, or a compound command in it such as a loop. */
interface Block {
  readonly opener: string;
  /** The index of its first command. */
  readonly first: number;
  /** Of the pipeline that is being read in it. */
  pipelineStart: number | undefined;
  piped: Span | undefined;
}

/** Groups the words and operators of a script into commands, and works out what feeds the input of each. */
export class CommandList {
  words: ScannedWord[] = [];
  readonly #outer: Block[] = [];
  #block: Block;
  #inputs: Span[] = [];
  #outputs: string[] = [];
  /** A redirection after a compound command applies to every command in it. */
  #justClosed: Block | undefined;

  constructor(readonly commands: ScannedCommand[]) {
    this.#block = this.#newBlock('');
  }

  addWord(word: ScannedWord): void {
    this.#block.pipelineStart ??= word.start;
    const startsBody = /^(?:function|time|coproc)$/.test(this.words[0]?.raw ?? '') && LEADING.has(word.raw);
    if (startsBody) this.endCommand(word.start);
    const keyword = this.words.length === 0 ? word.raw : '';
    if (OPENING.has(keyword)) this.open(keyword, word.start);
    if (CLOSING.has(keyword)) this.#close();
    else if (!LEADING.has(keyword)) this.words.push(word);
  }

  addOutput(file: string): void {
    this.#outputs.push(file);
  }

  addInput(input: Span): void {
    this.#block.pipelineStart ??= input.start;
    if (!this.#justClosed) this.#inputs.push(input);
    else for (const { inputs } of this.commands.slice(this.#justClosed.first)) inputs.push(input);
  }

  open(opener: string, at: number): void {
    this.#block.pipelineStart ??= at;
    this.#outer.push(this.#block);
    this.#block = this.#newBlock(opener);
  }

  /** False when the `)` belongs to nothing in this list: neither to a subshell nor to a pattern of `case`. */
  closeParenthesis(at: number): boolean {
    this.endPipeline(at);
    const { opener } = this.#block;
    if (opener === '(') this.#close();
    return opener === '(' || opener === 'case';
  }

  pipe(at: number): void {
    this.endCommand(at);
    this.#block.piped = { start: this.#block.pipelineStart ?? at, end: at };
  }

  /** A pipeline goes on over a line that ends in `|`. */
  endLine(at: number): void {
    const awaitsCommand = this.#block.piped && this.words.length === 0 && !this.#justClosed;
    if (!awaitsCommand) this.endPipeline(at);
  }

  endPipeline(at: number): void {
    this.endCommand(at);
    this.#block.pipelineStart = undefined;
    this.#block.piped = undefined;
  }

  endCommand(at: number): void {
    const [first] = this.words;
    if (first) {
      const piped = [...this.#outer, this.#block].flatMap((block) => block.piped ?? []);
      const pipeline = { start: this.#block.pipelineStart ?? first.start, end: at };
      this.commands.push({ words: this.words, pipeline, inputs: [...piped, ...this.#inputs], outputs: this.#outputs });
    }
    this.words = [];
    this.#inputs = [];
    this.#outputs = [];
    this.#justClosed = undefined;
  }

  #newBlock(opener: string): Block {
    return { opener, first: this.commands.length, pipelineStart: undefined, piped: undefined };
  }

  #close(): void {
    this.#justClosed = this.#block;
    this.#block = this.#outer.pop() ?? this.#block;
  }
}

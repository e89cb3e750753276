import { basename } from 'node:path';
import type { Operand } from './code-risk.js';
import { textOf } from './placeholder.js';
import {
  ASSIGNMENT,
  isWithin,
  type Reference,
  type Scan,
  type ScannedCommand,
  type ScannedWord,
  type Span,
  withoutAssignments,
} from './scanned-script.js';

/** Programs that print their arguments, and programs that print their input. What any other prints is its own. */
const PRINTS_ARGUMENTS = /^(?:echo|printf|basename|dirname|realpath|readlink|expr|sed|[gmn]?awk|jq|for|case)$/;
const PRINTS_INPUT = /^(?:cat|tee|tr|cut|head|tail|sort|uniq|rev|tac|[ef]?grep|base64|xargs|envsubst|iconv)$/;

const FUNCTION_HEAD = /function\s+([\w-]+)|\b([\w-]+)\s*\(\s*\)/g;
const FUNCTION_END = /(?<=[;\n]\s*)\}/;
const ASSIGNS_DEFAULT = /\$\{(\w+):?=[^}]*\}/g;

export const DECLARES = /^(?:declare|typeset|local|export|readonly)$/;

/** The caller's values in each variable when a script starts. */
export type Variables = ReadonlyMap<string, readonly string[]>;

function standsIn({ positions }: Reference, { start, end }: Span): boolean {
  return positions.some((at) => at >= start && at < end);
}

/** Follows a caller's values through a script's variables, substitutions and pipes, whatever the order of its lines. */
export class DataFlow {
  /** A file that the script writes is here too, as `>name`, and so is what a function prints, as `name()`. */
  readonly #variables = new Map<string, Set<string>>();
  /** Stretches whose values go into a program and do not come out of it. */
  readonly #consumed: { command: Span; values: Span }[] = [];
  /** The body of each function. */
  readonly #functions = new Map<string, Span>();
  #changed = true;

  constructor(
    readonly script: string,
    readonly scan: Scan,
    variables: Variables,
    /** What reaches the standard input of the script as a whole. */
    readonly input: Operand,
  ) {
    for (const { 0: head, 1: keyword, 2: plain, index } of script.matchAll(FUNCTION_HEAD)) {
      const length = script.slice(index).search(FUNCTION_END);
      this.#functions.set(keyword ?? plain ?? '', {
        start: index + head.length,
        end: length < 0 ? script.length : index + length,
      });
    }
    for (const [variable, names] of variables) this.#assign(variable, names);
    for (const command of scan.commands) this.#noteConsumed(command);
    while (this.#changed) {
      this.#changed = false;
      for (const command of scan.commands) this.#follow(command);
      for (const { 0: written, 1: variable = '', index } of script.matchAll(ASSIGNS_DEFAULT)) {
        this.#assign(variable, this.carriedIn({ start: index, end: index + written.length }));
      }
    }
  }

  get variables(): Variables {
    return new Map([...this.#variables].map(([variable, names]) => [variable, [...names]]));
  }

  held(variable: string): string[] {
    return [...(this.#variables.get(variable) ?? [])];
  }

  operand(word: ScannedWord): Operand {
    const text = /^[<>]\(/.test(word.raw) ? word.raw : textOf(word.parts);
    return {
      text,
      placeholders: this.placeholdersIn(word),
      carried: this.#functions.has(word.raw) ? [] : this.carriedIn(word),
      inFile: this.held(`>${text}`),
    };
  }

  inputOf({ inputs }: ScannedCommand): Operand {
    if (inputs.length === 0) return this.input;
    const isRedirected = (span: Span): boolean => /^\d*</.test(this.script.slice(span.start, span.start + 3));
    const passesScriptInput =
      !inputs.some(isRedirected) && inputs.some(({ start }) => /^cat\s*\|/.test(this.script.slice(start)));
    return {
      text: '',
      placeholders: inputs.flatMap((span) => this.placeholdersIn(span)),
      carried: [...inputs.flatMap((span) => this.carriedIn(span)), ...(passesScriptInput ? this.input.carried : [])],
    };
  }

  placeholdersIn(span: Span): string[] {
    return this.#referencesIn(span).flatMap(({ kind, name }) => (kind === 'placeholder' ? name : []));
  }

  /** The values whose text is part of what this stretch expands to, or prints. */
  carriedIn(span: Span): string[] {
    const consumed = this.#consumed.filter(({ command }) => isWithin(command, span));
    const names = this.#referencesIn(span)
      .filter((reference) => !consumed.some(({ values }) => standsIn(reference, values)))
      .flatMap(({ kind, name }) => (kind === 'placeholder' ? name : this.held(name)));
    for (const command of this.#functions.size > 0 ? this.scan.commands : []) {
      if (isWithin(command.pipeline, span)) names.push(...this.held(`${command.words[0]?.raw}()`));
    }
    const readsScriptInput = /\$\(\s*(?:cat|head(?: -\w+)*(?: \d+)?|<\s*\/dev\/stdin)\s*\)/.test(
      this.script.slice(span.start, span.end),
    );
    return readsScriptInput ? [...names, ...this.input.carried] : names;
  }

  #referencesIn(span: Span): Reference[] {
    return this.scan.references.filter((reference) => standsIn(reference, span));
  }

  #noteConsumed(command: ScannedCommand): void {
    const [first, ...args] = withoutAssignments(command);
    if (!first) return;
    const program = basename(first.raw);
    if (PRINTS_ARGUMENTS.test(program) || this.#functions.has(program)) return;
    const { start, end } = command.pipeline;
    const aroundProgram = [
      { start, end: first.start },
      { start: first.end, end },
    ];
    const consumed = PRINTS_INPUT.test(program) ? args : aroundProgram;
    for (const values of consumed) this.#consumed.push({ command: command.pipeline, values });
  }

  #assign(variable: string, names: readonly string[]): void {
    const held = this.#variables.get(variable) ?? new Set();
    const before = held.size;
    for (const name of names) held.add(name);
    this.#variables.set(variable, held);
    if (held.size > before) this.#changed = true;
  }

  #follow(command: ScannedCommand): void {
    if (command.array !== undefined) {
      this.#assign(command.array, this.#carriedBy(command.words));
      return;
    }
    const fromProgram = withoutAssignments(command);
    const [first, ...args] = fromProgram;
    const program = first?.raw ?? '';
    for (const word of command.words) {
      const isAssignment = DECLARES.test(program) || !fromProgram.includes(word);
      const variable = isAssignment ? ASSIGNMENT.exec(textOf(word.parts))?.[1] : undefined;
      if (variable) this.#assign(variable, this.carriedIn(word));
    }
    // Bash keeps each command's last argument in `$_`.
    this.#assign('_', this.#carriedBy(args.slice(-1)));
    const files = [...command.outputs, ...(program === 'tee' ? args.map(({ parts }) => textOf(parts)) : [])];
    for (const file of files) this.#assign(`>${file}`, this.carriedIn(command.pipeline));
    for (const [name, body] of this.#functions) {
      const prints = /^(?:echo|printf)$/.test(program) && isWithin(command.pipeline, body);
      if (prints) this.#assign(`${name}()`, this.#carriedBy(args));
    }
    if (program === 'set' || this.#functions.has(program))
      this.#setPositional(args[0]?.raw === '--' ? args.slice(1) : args);
    else this.#followBuiltin(program, args, command);
  }

  #carriedBy(words: readonly ScannedWord[]): string[] {
    return words.flatMap((word) => this.carriedIn(word));
  }

  #setPositional(words: readonly ScannedWord[]): void {
    for (const [index, word] of words.entries()) {
      for (const variable of [String(index + 1), '@', '*']) this.#assign(variable, this.carriedIn(word));
    }
  }

  #followBuiltin(program: string, args: readonly ScannedWord[], command: ScannedCommand): void {
    const [first = '', second = ''] = args.map(({ raw }) => raw);
    switch (program) {
      case 'for':
      case 'select':
        this.#assign(first, args.length > 1 ? this.#carriedBy(args) : this.held('@'));
        break;
      case 'printf':
        if (first === '-v') this.#assign(second, this.#carriedBy(args));
        break;
      case 'read':
      case 'mapfile':
      case 'readarray':
        for (const name of ['REPLY', 'MAPFILE', ...args.map(({ raw }) => raw)])
          this.#assign(name, this.inputOf(command).carried);
        break;
      case 'shift':
        for (const variable of '123456789') this.#assign(variable, this.held('@'));
        break;
      case 'getopts':
        this.#assign('OPTARG', [...this.held('@'), ...this.#carriedBy(args)]);
        break;
      case '[[': {
        const matchesAnything = /=~.*(?:(?<!\\)\.|\[\^)/s.test(args.map(({ raw }) => raw).join(' '));
        if (matchesAnything) this.#assign('BASH_REMATCH', this.#carriedBy(args));
      }
    }
  }
}

import type { Span } from '../command/template.js';
import {
  isWithin,
  type Reference,
  type Scan,
  type ScannedCommand,
  type ScannedWord,
  withoutAssignments,
} from '../template/scanned-script.js';
import {
  asPlaceholders,
  type CallerValue,
  carriedBy,
  doubted,
  type Operand,
  plainOperand,
  type StandardInput,
  valuesNamed,
} from './code-risk.js';
import { STDIN_FILE } from './interpreters.js';
import { printedValues } from './printed-values.js';
import { distinct, type ShellState } from './shell-state.js';

const VARIABLE = /^\$(?:(\w+)|\{(\w+)(?:\[[@*]\])?(?::?[-=](.*)|:?\?.*)?\})$/s;
const FINDS_PROGRAM = /^(?:\$\(|`)\s*(?:command -p?v|which|type -[pP])\s+([\w./-]+)/;
const ALL_ARGUMENTS = /^(?:"?\$(?:@|\{@\})"?|\$\*)$/;
const IS_SPLIT = /^(?:\$\w+|\$\{.*\}|"\$\{\w+\[@\]\}")$/s;

function standsIn({ positions }: Reference, { start, end }: Span): boolean {
  return positions.some((at) => at >= start && at < end);
}

/** A word's other parts are single characters and placeholders. */
function isExpansion(part: string): boolean {
  return part.length > 1;
}

/** Works out what the words of a script stand for, at one point of its run. */
export class Expander {
  /** What each command printed when it last ran. */
  readonly printed = new Map<ScannedCommand, readonly CallerValue[]>();

  constructor(
    readonly script: string,
    readonly scan: Scan,
    public state: ShellState,
    /** What reaches a command that has no input of its own. */
    public input: StandardInput,
  ) {}

  held(variable: string): CallerValue[] {
    const { variables, positional } = this.state;
    const isPositional = /^(?:[1-9]\d*|[@*])$/.test(variable);
    const words = /^[@*]$/.test(variable) ? positional : positional.slice(Number(variable) - 1, Number(variable));
    const values = isPositional ? carriedBy(words) : (variables.get(variable)?.carried ?? []);
    return this.#afterTests(values).map((value) => ({ ...value, variable }));
  }

  /** The words that a program gets for one word of the script. */
  operands(word: ScannedWord): readonly Operand[] {
    if (ALL_ARGUMENTS.test(word.raw)) {
      return this.state.positional.map((each) => ({ ...each, carried: this.#afterTests(each.carried) }));
    }
    const operand = this.operand(word);
    if (!IS_SPLIT.test(word.raw) || operand.carried.length > 0) return [operand];
    const texts = operand.text.split(/\s+/).filter(Boolean);
    return texts.length === 1 ? [operand] : texts.map(plainOperand);
  }

  /** The same where words are not split, as in an assignment. */
  operand(word: ScannedWord): Operand {
    const carried = this.carriedIn(word);
    const placeholders = this.placeholdersIn(word);
    if (/^[<>]\(/.test(word.raw)) return { ...plainOperand(word.raw), placeholders, carried };
    let text = '';
    let source = '';
    let at = word.start;
    for (const part of word.parts) {
      if (typeof part !== 'string') source += `{%${part.name}%}`;
      else if (isExpansion(part)) {
        const start = this.script.indexOf(part, at);
        at = start + part.length;
        const known = this.#textOf(part);
        text += known;
        source += asPlaceholders(this.carriedIn({ start, end: at })) || known;
      } else {
        text += part;
        source += part;
      }
    }
    const inFile = this.#afterTests(this.state.files.get(source)?.carried ?? []);
    return { text, source, placeholders, carried, inFile };
  }

  inputOf({ input }: ScannedCommand): StandardInput {
    switch (input?.kind) {
      case undefined:
        return this.input;
      case 'pipe':
        return { carried: this.printedIn(input.stage) };
      case 'text':
        return { carried: this.carriedIn(input.redirection), isInline: true };
      case 'file': {
        const { text, inFile = [] } = this.operand(input.file);
        return STDIN_FILE.test(text) ? this.input : { carried: inFile };
      }
    }
  }

  placeholdersIn(span: Span): string[] {
    return this.#referencesIn(span).flatMap(({ kind, name }) => (kind === 'placeholder' ? name : []));
  }

  /** The values whose text is part of what this stretch expands to. */
  carriedIn(span: Span): CallerValue[] {
    const references = this.#referencesIn(span);
    const substitutions = references.filter(({ kind }) => kind === 'substitution');
    const outermost = references.filter(
      (each) => !substitutions.some((around) => around !== each && isWithin(each, around)),
    );
    return distinct(outermost.flatMap((reference) => this.#carriedBy(reference)));
  }

  /** The values that the commands in this stretch write to its standard output. */
  printedIn(span: Span): CallerValue[] {
    const substitutions = this.scan.references.filter(({ kind }) => kind === 'substitution');
    const captured = [...substitutions, ...this.scan.pipedStages].filter(
      (each) => each !== span && isWithin(each, span),
    );
    const isHeard = (command: ScannedCommand): boolean =>
      isWithin(command, span) && !command.output && !captured.some((each) => isWithin(command, each));
    return this.#afterTests(
      distinct(this.scan.commands.filter(isHeard).flatMap((command) => this.#printedBy(command))),
    );
  }

  /** A substitution in a here-document, or after `done`, is read later than the command that takes its output. */
  #printedBy(command: ScannedCommand): readonly CallerValue[] {
    const known = this.printed.get(command);
    if (known) return known;
    // Its input may lead back to itself.
    this.printed.set(command, []);
    const words = withoutAssignments(command).flatMap((word) => this.operands(word));
    const values = printedValues(words, this.inputOf(command));
    this.printed.delete(command);
    return values;
  }

  #carriedBy(reference: Reference): readonly CallerValue[] {
    const { kind, name, isAltered, start, end } = reference;
    if (kind === 'placeholder') return this.#afterTests(valuesNamed([name]));
    if (kind === 'variable') return isAltered ? doubted(this.held(name)) : this.held(name);
    const readsInput = /^\$\(\s*<\s*\/dev\/stdin\s*\)$/.test(this.script.slice(start, end));
    return readsInput ? this.input.carried : this.printedIn(reference);
  }

  /** The operator's text for an expansion. One that is not known keeps its name, always spelled `$name`. */
  #textOf(expansion: string): string {
    const [, bare, braced, fallback] = VARIABLE.exec(expansion) ?? [];
    const name = bare ?? braced;
    if (name === undefined) return FINDS_PROGRAM.exec(expansion)?.[1] ?? expansion;
    const word = this.state.positional[Number(name) - 1];
    const known = word?.carried.length === 0 ? word.text : this.state.variables.get(name)?.text;
    if (fallback && !known && this.held(name).length === 0) return this.#textOf(fallback.replace(/["']/g, ''));
    return known ?? `$${name}`;
  }

  #afterTests(values: readonly CallerValue[]): CallerValue[] {
    const { cleared, tested } = this.state;
    const left = values.filter(({ name }) => !cleared.includes(name));
    return left.map((value) => (tested.includes(value.name) ? { ...value, isCertain: false } : value));
  }

  #referencesIn(span: Span): Reference[] {
    return this.scan.references.filter((reference) => standsIn(reference, span));
  }
}

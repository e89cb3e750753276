import type { Span } from '../command/template.js';
import {
  isWithin,
  type Reference,
  type Scan,
  type ScannedCommand,
  type ScannedWord,
  withoutAssignments,
} from '../template/scanned-script.js';
import { STDIN_FILE } from './interpreters.js';
import { outputTaints } from './output-taint.js';
import type { ShellState } from './shell-state.js';
import {
  asPlaceholders,
  asUncertain,
  collectTaints,
  type Operand,
  plainOperand,
  type StandardInput,
  type Taint,
  taintsFrom,
  uniqueTaints,
} from './taint.js';

const VARIABLE = /^\$(?:(\w+)|\{(\w+)(?:\[[@*]\])?(?::?[-=](.*)|:?\?.*)?\})$/s;
/** Matches a substitution such as `$(command -v python3)`, and captures the program's name. */
const FINDS_PROGRAM = /^(?:\$\(|`)\s*(?:command -p?v|which|type -[pP])\s+([\w./-]+)/;
const ALL_ARGUMENTS = /^(?:"?\$(?:@|\{@\})"?|\$\*)$/;
/** Matches an expansion that the shell splits into several words. */
const IS_SPLIT = /^(?:\$\w+|\$\{.*\}|"\$\{\w+\[@\]\}")$/s;

function isUsedIn({ positions }: Reference, { start, end }: Span): boolean {
  return positions.some((at) => at >= start && at < end);
}

/** The scanner stores literal text as single characters, so a longer part of a word is an expansion. */
function isExpansion(part: string): boolean {
  return part.length > 1;
}

/** Expands the words of a script into their known text and their taints, at one point of the script's run. */
export class Expander {
  /** The taints in each command's output when it last ran. */
  readonly outputs = new Map<ScannedCommand, readonly Taint[]>();

  constructor(
    readonly script: string,
    readonly scan: Scan,
    public state: ShellState,
    /** What reaches a command that has no input of its own. */
    public input: StandardInput,
  ) {}

  variableTaints(variable: string): Taint[] {
    return this.#applySanitisers(this.#storedTaints(variable)).map((taint) => ({ ...taint, variable }));
  }

  /** The words that a program gets for one word of the script. */
  operands(word: ScannedWord): readonly Operand[] {
    if (ALL_ARGUMENTS.test(word.raw)) {
      return this.state.positional.map((each) => ({ ...each, taints: this.#applySanitisers(each.taints) }));
    }
    const operand = this.operand(word);
    if (!IS_SPLIT.test(word.raw) || operand.taints.length > 0) return [operand];
    const texts = operand.text.split(/\s+/).filter(Boolean);
    return texts.length === 1 ? [operand] : texts.map(plainOperand);
  }

  /** Expands a word where the shell does not split it, as in an assignment. */
  operand(word: ScannedWord): Operand {
    const taints = this.taintsIn(word);
    const placeholders = this.placeholdersIn(word);
    if (/^[<>]\(/.test(word.raw)) return { ...plainOperand(word.raw), placeholders, taints };
    let text = '';
    let marked = '';
    let at = word.start;
    for (const part of word.parts) {
      if (typeof part !== 'string') marked += `{%${part.name}%}`;
      else if (isExpansion(part)) {
        const start = this.script.indexOf(part, at);
        at = start + part.length;
        const known = this.#knownText(part);
        text += known;
        marked += asPlaceholders(this.taintsIn({ start, end: at })) || known;
      } else {
        text += part;
        marked += part;
      }
    }
    const fileTaints = this.#applySanitisers(this.state.files.get(marked)?.taints ?? []);
    return { text, marked, placeholders, taints, fileTaints };
  }

  standardInput({ input }: ScannedCommand): StandardInput {
    switch (input?.kind) {
      case undefined:
        return this.input;
      case 'pipe':
        return { taints: this.outputIn(input.stage) };
      case 'text':
        return { taints: this.taintsIn(input.redirection), isInline: true };
      case 'file': {
        const { text, fileTaints = [] } = this.operand(input.file);
        return STDIN_FILE.test(text) ? this.input : { taints: fileTaints };
      }
    }
  }

  placeholdersIn(span: Span): string[] {
    return this.#referencesIn(span).flatMap(({ kind, name }) => (kind === 'placeholder' ? name : []));
  }

  /** The taints in the text that this span expands to. */
  taintsIn(span: Span): Taint[] {
    const references = this.#referencesIn(span);
    const substitutions = references.filter(({ kind }) => kind === 'substitution');
    const outermost = references.filter(
      (each) => !substitutions.some((outer) => outer !== each && isWithin(each, outer)),
    );
    return uniqueTaints(outermost.flatMap((reference) => this.#referenceTaints(reference)));
  }

  /** The taints that the commands in this span write to its standard output. */
  outputIn(span: Span): Taint[] {
    const substitutions = this.scan.references.filter(({ kind }) => kind === 'substitution');
    const captured = [...substitutions, ...this.scan.pipedStages].filter(
      (each) => each !== span && isWithin(each, span),
    );
    const reachesOutput = (command: ScannedCommand): boolean =>
      isWithin(command, span) && !command.output && !captured.some((each) => isWithin(command, each));
    const taints = this.scan.commands.filter(reachesOutput).flatMap((command) => this.#commandOutput(command));
    return this.#applySanitisers(uniqueTaints(taints));
  }

  /**
   * The taints in a command's output. A substitution in a here-document, or after `done`, is followed later than the
   * command that takes its output, so its output may have to be worked out here.
   */
  #commandOutput(command: ScannedCommand): readonly Taint[] {
    const known = this.outputs.get(command);
    if (known) return known;
    // The empty entry ends the recursion if the command's input leads back to its own output.
    this.outputs.set(command, []);
    const words = withoutAssignments(command).flatMap((word) => this.operands(word));
    const taints = outputTaints(words, this.standardInput(command));
    this.outputs.delete(command);
    return taints;
  }

  #storedTaints(variable: string): readonly Taint[] {
    const { variables, positional } = this.state;
    if (variable === '@' || variable === '*') return collectTaints(positional);
    if (/^[1-9]\d*$/.test(variable)) return positional[Number(variable) - 1]?.taints ?? [];
    return variables.get(variable)?.taints ?? [];
  }

  #referenceTaints(reference: Reference): readonly Taint[] {
    const { kind, name, isAltered, start, end } = reference;
    if (kind === 'placeholder') return this.#applySanitisers(taintsFrom([name]));
    if (kind === 'variable') return isAltered ? asUncertain(this.variableTaints(name)) : this.variableTaints(name);
    const readsInput = /^\$\(\s*<\s*\/dev\/stdin\s*\)$/.test(this.script.slice(start, end));
    return readsInput ? this.input.taints : this.outputIn(reference);
  }

  /** The operator's text for an expansion. An unknown variable is given as its name, always spelled `$name`. */
  #knownText(expansion: string): string {
    const [, bare, braced, fallback] = VARIABLE.exec(expansion) ?? [];
    const name = bare ?? braced;
    if (name === undefined) return FINDS_PROGRAM.exec(expansion)?.[1] ?? expansion;
    const word = this.state.positional[Number(name) - 1];
    const known = word?.taints.length === 0 ? word.text : this.state.variables.get(name)?.text;
    if (fallback && !known && this.variableTaints(name).length === 0) {
      return this.#knownText(fallback.replace(/["']/g, ''));
    }
    return known ?? `$${name}`;
  }

  #applySanitisers(taints: readonly Taint[]): Taint[] {
    const { sanitised, tested } = this.state;
    const left = taints.filter(({ source }) => !sanitised.includes(source));
    return left.map((taint) => (tested.includes(taint.source) ? { ...taint, isCertain: false } : taint));
  }

  #referencesIn(span: Span): Reference[] {
    return this.scan.references.filter((reference) => isUsedIn(reference, span));
  }
}

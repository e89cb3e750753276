import { type Dialect, isAllArguments, type Span } from '../command/template.js';
import { literalText } from '../template/placeholder.js';
import {
  ASSIGNMENT,
  DECLARES,
  type Evaluated,
  type ScannedCommand,
  type ScannedWord,
  withoutAssignments,
} from '../template/scanned-script.js';
import type { Expander } from './expander.js';
import { type Sink, type Taint, taintsFrom } from './taint.js';

const COMPARES_NUMBERS = /^-(?:eq|ne|lt|le|gt|ge)$/;
const COMMAND_PREFIX = /^(?:builtin|command|time|-p|--)$/;
/** In ksh and zsh, these builtins read their arguments as arithmetic. */
const TAKES_NUMBERS = /^(?:exit|return|shift|break|continue|ulimit|repeat)$/;
const TAKES_VARIABLE_NAMES = /^(?:unset|mapfile|readarray|compgen|complete|enable|bind)$/;
/** Lengths, placeholders and the output of commands, none of which names a variable in arithmetic. */
const NAMES_NO_VARIABLE = /\$\{#[^}]*\}|\{%.*?%\}|\$\((?!\()[^)]*\)/g;
/** The shell evaluates whatever is assigned to these. */
const INTEGER_VARIABLES = ['RANDOM', 'SRANDOM', 'OPTIND', 'HISTCMD', 'SECONDS'];

const ASSIGN_FIRST = 'assign the output of the command to a variable first, as in n=$(...), and calculate with that';

function describeEvaluation(place: string): string {
  return `the shell would evaluate the caller's text in ${place}`;
}

function optionValues(args: readonly ScannedWord[], option: RegExp): ScannedWord[] {
  return args.filter((_, at) => option.test(args[at - 1]?.raw ?? ''));
}

/**
 * Collects the sinks in the shell itself. Bash, ksh and zsh run the `$(...)` in a text like `a[$(id)]` wherever they
 * read arithmetic or a variable's name.
 */
export class ShellSinks {
  readonly sinks: Sink[] = [];
  readonly #arrays = new Set<string>();
  readonly #associative = new Set<string>();
  readonly #integers = new Set(INTEGER_VARIABLES);

  constructor(
    readonly shell: Expander,
    readonly dialect: Dialect,
  ) {}

  beforeCommand(command: ScannedCommand): void {
    if (this.dialect !== 'posix') this.#checkCommand(withoutAssignments(command));
  }

  afterCommand(): void {
    if (this.dialect === 'posix') return;
    for (const variable of this.#integers)
      this.#addEvaluation('an integer variable', [], this.shell.variableTaints(variable));
  }

  evaluated(span: Evaluated): void {
    if (this.#associative.has(span.array ?? '')) return;
    const isArithmetic = span.array === undefined && /^\$?[([]/.test(this.shell.script.slice(span.start, span.end));
    if (isArithmetic) {
      const taints = taintsFrom(this.shell.placeholdersIn(span));
      const advice = this.#placeholderTaints(span).length === 0 ? ASSIGN_FIRST : undefined;
      this.sinks.push({ kind: 'command', taints, message: describeEvaluation('arithmetic'), advice });
    }
    if (this.dialect !== 'posix') this.#checkArithmetic('arithmetic, a subscript or an indirect name', span);
  }

  /** `written` are the placeholders that stand in the place itself, and `taints` are all that reach it. */
  #addEvaluation(place: string, written: readonly Taint[], taints: readonly Taint[]): void {
    const message = describeEvaluation(place);
    this.sinks.push({ kind: 'command', taints: written, message }, { kind: 'expansion', taints: taints, message });
  }

  #addOption(place: string, taints: readonly Taint[]): void {
    this.sinks.push({ kind: 'option', taints, message: describeEvaluation(place) });
  }

  /** The taints of the placeholders that are written in this span. */
  #placeholderTaints(span: Span): Taint[] {
    const placeholders = this.shell.placeholdersIn(span);
    return this.shell.taintsIn(span).filter(({ source }) => placeholders.includes(source));
  }

  /** In arithmetic, a variable is read even without a `$`. */
  #checkArithmetic(place: string, span: Span): void {
    const text = this.shell.script.slice(span.start, span.end).replace(NAMES_NO_VARIABLE, '');
    const variables = [...text.matchAll(/[A-Za-z_]\w*|(?<=\$\{?)[\d@*]/g)].flatMap(([name]) =>
      this.shell.variableTaints(name),
    );
    this.#addEvaluation(place, this.#placeholderTaints(span), [...variables, ...this.shell.taintsIn(span)]);
  }

  #checkNames(place: string, spans: readonly (Span | undefined)[]): void {
    for (const span of spans) if (span) this.#addEvaluation(place, [], this.shell.taintsIn(span));
  }

  #checkCommand([first, ...args]: readonly ScannedWord[]): void {
    const program = first ? literalText(first.parts) : '';
    const takesNumbers = this.dialect !== 'bash' && TAKES_NUMBERS.test(program);
    if (COMMAND_PREFIX.test(program)) this.#checkCommand(args);
    else if (/^(?:\[\[?|test)$/.test(program)) this.#checkTest(program, args);
    else if (DECLARES.test(program) || program === 'integer') this.#checkDeclaration(program, args);
    else if (program === 'let' || takesNumbers) for (const word of args) this.#checkArithmetic(`"${program}"`, word);
    else if (TAKES_VARIABLE_NAMES.test(program)) this.#checkNames(`"${program}"`, args);
    else if (program === 'read') this.#checkRead(args);
    else if (program === 'getopts') this.#checkNames('"getopts"', [args[1]]);
    else if (program === 'wait') this.#checkNames('"wait -p"', optionValues(args, /^-n?p$/));
    else if (program === 'printf') this.#checkPrintf(args);
  }

  #checkRead(args: readonly ScannedWord[]): void {
    const values = optionValues(args, /^-[a-z]*[dinNptu]$/);
    const names = args.filter((word) => !values.includes(word));
    this.#checkNames('"read"', names);
  }

  #checkTest(program: string, args: readonly ScannedWord[]): void {
    const evaluatesNumbers = program === '[[' || this.dialect === 'ksh';
    for (const [at, word] of args.entries()) {
      const next = args[at + 1];
      if (/^-[vR]$/.test(literalText(word.parts))) this.#checkNames(`"${program} ${word.raw}"`, [next]);
      if (evaluatesNumbers && COMPARES_NUMBERS.test(literalText(word.parts))) {
        for (const side of [args[at - 1], next]) if (side) this.#checkArithmetic(`"${program} ... ${word.raw}"`, side);
      }
      if (program === '[[') continue;
      // The caller could supply the -v too: in a word of its own, or in one that is split.
      const taints = this.shell.taintsIn(word);
      const isUnquotedVariable = /^\$[\w{]/.test(word.raw);
      const isSplit = isUnquotedVariable || word.parts.some((part) => typeof part === 'object' && isAllArguments(part));
      if (isSplit) this.#addOption(`"${program}", where it is not in quotes`, taints);
      else if (next && taints.length > 0) this.#addOption(`"${program}"`, this.shell.taintsIn(next));
    }
  }

  #checkDeclaration(program: string, args: readonly ScannedWord[]): void {
    const options = args.flatMap(({ raw }) => (raw.startsWith('-') ? raw : [])).join('');
    const evaluatesValue = program === 'integer' || (program !== 'export' && /[inEF]/.test(options));
    for (const word of args) {
      const equals = word.raw.indexOf('=');
      const variable = ASSIGNMENT.exec(word.raw)?.[1] ?? word.raw;
      if (/[aA]/.test(options)) this.#arrays.add(variable);
      if (options.includes('A')) this.#associative.add(variable);
      const name = equals < 0 ? word : { start: word.start, end: word.start + equals };
      this.#checkNames(`the name given to "${program}"`, [name]);
      if (program !== 'export' && program !== 'readonly') this.#integers.delete(variable);
      if (evaluatesValue) {
        this.#integers.add(variable);
        this.#checkArithmetic(`"${program} ${options}"`, word);
        continue;
      }
      // For a variable that is an array, text in parentheses is read as a list of words to expand.
      const isArray = this.#arrays.has(variable) || this.shell.scan.commands.some(({ array }) => array === variable);
      if (isArray) this.#checkNames(`an array given to "${program}"`, [word]);
    }
  }

  #checkPrintf(args: readonly ScannedWord[]): void {
    const [format, ...rest] = args;
    if (!format) return;
    const text = literalText(format.parts);
    const startsWithValue = /^["']?(?:\{%|\$)/.test(format.raw);
    if (text.startsWith('-v')) this.#checkNames('"printf -v"', [format, text === '-v' ? rest[0] : undefined]);
    else if (startsWithValue) this.#addOption('the format of "printf"', this.shell.taintsIn(format));
    const evaluatesNumbers = this.dialect !== 'bash' && /%[-+ #\d.]*[diouxXeEfgG*]/.test(format.raw);
    if (!evaluatesNumbers) return;
    const taints = rest.flatMap((word) => this.shell.taintsIn(word));
    this.#addEvaluation('a number given to "printf"', [], taints);
  }
}

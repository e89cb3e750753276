import { type Dialect, isAllArguments, type Span } from '../command/template.js';
import { textOf } from '../template/placeholder.js';
import {
  ASSIGNMENT,
  DECLARES,
  type Evaluated,
  type ScannedCommand,
  type ScannedWord,
  withoutAssignments,
} from '../template/scanned-script.js';
import { type CallerValue, type CodeUse, valuesNamed } from './code-risk.js';
import type { Expander } from './expander.js';

const COMPARES_NUMBERS = /^-(?:eq|ne|lt|le|gt|ge)$/;
/** The shell evaluates whatever is assigned to these. */
const INTEGER_VARIABLES = ['RANDOM', 'SRANDOM', 'OPTIND', 'HISTCMD', 'SECONDS'];

const ASSIGN_FIRST = 'assign the output of the command to a variable first, as in n=$(...), and calculate with that';

function evaluatedIn(place: string): string {
  return `the shell would evaluate the caller's text in ${place}`;
}

/** Bash, ksh and zsh run the `$(...)` in a text like `a[$(id)]` wherever they read arithmetic or a variable's name. */
export class ShellEvaluations {
  readonly uses: CodeUse[] = [];
  readonly #arrays = new Set<string>();
  readonly #associative = new Set<string>();
  readonly #integers = new Set(INTEGER_VARIABLES);

  constructor(
    readonly shell: Expander,
    readonly dialect: Dialect,
  ) {}

  beforeCommand(command: ScannedCommand): void {
    if (this.dialect !== 'posix') this.#command(withoutAssignments(command));
  }

  afterCommand(): void {
    if (this.dialect === 'posix') return;
    for (const variable of this.#integers) this.#note('an integer variable', [], this.shell.held(variable));
  }

  evaluated(span: Evaluated): void {
    if (this.#associative.has(span.array ?? '')) return;
    const isArithmetic = span.array === undefined && /^\$?[([]/.test(this.shell.script.slice(span.start, span.end));
    if (isArithmetic) {
      const values = valuesNamed(this.shell.placeholdersIn(span));
      const advice = this.#slotsIn(span).length === 0 ? ASSIGN_FIRST : undefined;
      this.uses.push({ risk: 'command', values, message: evaluatedIn('arithmetic'), advice });
    }
    if (this.dialect !== 'posix') this.#arithmetic('arithmetic, a subscript or an indirect name', span);
  }

  #note(place: string, written: readonly CallerValue[], carried: readonly CallerValue[]): void {
    const message = evaluatedIn(place);
    this.uses.push({ risk: 'command', values: written, message }, { risk: 'expansion', values: carried, message });
  }

  #option(place: string, values: readonly CallerValue[]): void {
    this.uses.push({ risk: 'option', values, message: evaluatedIn(place) });
  }

  /** The placeholders whose own text is in this stretch. */
  #slotsIn(span: Span): CallerValue[] {
    const placeholders = this.shell.placeholdersIn(span);
    return this.shell.carriedIn(span).filter(({ name }) => placeholders.includes(name));
  }

  /** A variable needs no `$` there. A length, as in `${#name}`, is only a number. */
  #arithmetic(place: string, span: Span): void {
    const text = this.shell.script.slice(span.start, span.end).replace(/\$\{#[^}]*\}|\{%.*?%\}|\$\((?!\()[^)]*\)/g, '');
    const variables = [...text.matchAll(/[A-Za-z_]\w*|(?<=\$\{?)[\d@*]/g)].flatMap(([name]) => this.shell.held(name));
    this.#note(place, this.#slotsIn(span), [...variables, ...this.shell.carriedIn(span)]);
  }

  #names(place: string, spans: readonly (Span | undefined)[]): void {
    for (const span of spans) if (span) this.#note(place, [], this.shell.carriedIn(span));
  }

  #command(words: readonly ScannedWord[]): void {
    const [first, ...args] = words;
    const program = first ? textOf(first.parts) : '';
    const after = (option: RegExp): ScannedWord[] => args.filter((_, at) => option.test(args[at - 1]?.raw ?? ''));
    const takesNumbers =
      this.dialect !== 'bash' && /^(?:exit|return|shift|break|continue|ulimit|repeat)$/.test(program);
    if (/^(?:builtin|command|time|-p|--)$/.test(program)) this.#command(args);
    else if (/^(?:\[\[?|test)$/.test(program)) this.#test(program, args);
    else if (DECLARES.test(program) || program === 'integer') this.#declaration(program, args);
    else if (program === 'let' || takesNumbers) for (const word of args) this.#arithmetic(`"${program}"`, word);
    else if (/^(?:unset|mapfile|readarray|compgen|complete|enable|bind)$/.test(program))
      this.#names(`"${program}"`, args);
    else if (program === 'read')
      this.#names(
        '"read"',
        args.filter((word) => !after(/^-[a-z]*[dinNptu]$/).includes(word)),
      );
    else if (program === 'getopts') this.#names('"getopts"', [args[1]]);
    else if (program === 'wait') this.#names('"wait -p"', after(/^-n?p$/));
    else if (program === 'printf') this.#printf(args);
  }

  #test(program: string, args: readonly ScannedWord[]): void {
    const evaluatesNumbers = program === '[[' || this.dialect === 'ksh';
    for (const [at, word] of args.entries()) {
      const next = args[at + 1];
      if (/^-[vR]$/.test(textOf(word.parts))) this.#names(`"${program} ${word.raw}"`, [next]);
      if (evaluatesNumbers && COMPARES_NUMBERS.test(textOf(word.parts))) {
        for (const side of [args[at - 1], next]) if (side) this.#arithmetic(`"${program} ... ${word.raw}"`, side);
      }
      if (program === '[[') continue;
      // The caller could supply the -v too: in a word of its own, or in one that is split.
      const carried = this.shell.carriedIn(word);
      const isUnquotedVariable = /^\$[\w{]/.test(word.raw);
      const isSplit = isUnquotedVariable || word.parts.some((part) => typeof part === 'object' && isAllArguments(part));
      if (isSplit) this.#option(`"${program}", where it is not in quotes`, carried);
      else if (next && carried.length > 0) this.#option(`"${program}"`, this.shell.carriedIn(next));
    }
  }

  #declaration(program: string, args: readonly ScannedWord[]): void {
    const options = args.flatMap(({ raw }) => (raw.startsWith('-') ? raw : [])).join('');
    const evaluatesValue = program === 'integer' || (program !== 'export' && /[inEF]/.test(options));
    for (const word of args) {
      const equals = word.raw.indexOf('=');
      const variable = ASSIGNMENT.exec(word.raw)?.[1] ?? word.raw;
      if (/[aA]/.test(options)) this.#arrays.add(variable);
      if (options.includes('A')) this.#associative.add(variable);
      this.#names(`the name given to "${program}"`, [
        equals < 0 ? word : { start: word.start, end: word.start + equals },
      ]);
      if (program !== 'export' && program !== 'readonly') this.#integers.delete(variable);
      if (evaluatesValue) {
        this.#integers.add(variable);
        this.#arithmetic(`"${program} ${options}"`, word);
        continue;
      }
      // For a variable that is an array, text in parentheses is read as a list of words to expand.
      const isArray = this.#arrays.has(variable) || this.shell.scan.commands.some(({ array }) => array === variable);
      if (isArray) this.#names(`an array given to "${program}"`, [word]);
    }
  }

  #printf(args: readonly ScannedWord[]): void {
    const [format, ...rest] = args;
    if (!format) return;
    if (textOf(format.parts).startsWith('-v'))
      this.#names('"printf -v"', [format, textOf(format.parts) === '-v' ? rest[0] : undefined]);
    else if (/^["']?(?:\{%|\$)/.test(format.raw)) this.#option('the format of "printf"', this.shell.carriedIn(format));
    const evaluatesNumbers = this.dialect !== 'bash' && /%[-+ #\d.]*[diouxXeEfgG*]/.test(format.raw);
    if (evaluatesNumbers)
      this.#note(
        'a number given to "printf"',
        [],
        rest.flatMap((word) => this.shell.carriedIn(word)),
      );
  }
}

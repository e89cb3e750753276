import {
  type Choice,
  type Evaluated,
  type FunctionDefinition,
  type ScannedCommand,
  type Step,
  withoutAssignments,
} from '../template/scanned-script.js';
import { type CallerValue, NO_INPUT, type Operand } from './code-risk.js';
import { assign, assignWord, followCommand, followOutput, setPositional } from './command-effects.js';
import type { Expander } from './expander.js';
import { printedValues } from './printed-values.js';
import { merge, type Variable } from './shell-state.js';
import { inArm, inBranch } from './value-tests.js';

/** Looks at the parts of a script, each time that the shell could come to them. */
export interface Observer {
  beforeCommand(command: ScannedCommand): void;
  afterCommand(): void;
  evaluated(span: Evaluated): void;
}

/** Past this many steps, no loop or function is followed a second time. */
const MAX_REPEATED_STEPS = 2000;
const MAX_CALL_DEPTH = 16;
/** As in `for ((i = 0; ...))`. */
const ASSIGNS_NUMBER = /^\(\(\s*(\w+)\s*=\s*\d+\s*[;)]/;

interface Call {
  readonly definition: FunctionDefinition;
  /** What the variables that are local to it held before. */
  readonly hidden: Map<string, Variable>;
}

/** Follows a caller's values through a script in the order of its run: down every branch, and into every call. */
class DataFlow {
  readonly #functions = new Map<string, FunctionDefinition>();
  readonly #uncalled = new Set<FunctionDefinition>();
  readonly #followed = new Set<FunctionDefinition>();
  readonly #calls: Call[] = [];
  #stepsTaken = 0;

  constructor(
    readonly shell: Expander,
    readonly observer: Observer,
  ) {}

  followScript(): void {
    this.#follow(this.shell.scan.steps);
    // A trap or another shell may still call these.
    this.shell.input = NO_INPUT;
    for (const definition of this.#uncalled) this.#call(definition, []);
  }

  get #mayRepeat(): boolean {
    return this.#stepsTaken < MAX_REPEATED_STEPS;
  }

  #follow(steps: readonly Step[]): void {
    for (const step of steps) {
      this.#stepsTaken++;
      this.#step(step);
    }
  }

  #step(step: Step): void {
    const before = this.shell.state;
    switch (step.kind) {
      case 'command':
        this.#command(step.command);
        break;
      case 'evaluated':
        this.#evaluated(step.span);
        break;
      case 'choice':
        this.#choice(step);
        break;
      case 'loop':
        this.#loop(step.steps);
        break;
      case 'subshell':
        this.#follow(step.steps);
        this.shell.state = { ...before, files: this.shell.state.files };
        break;
      case 'function':
        this.#functions.set(step.name, step);
        if (!this.#followed.has(step)) this.#uncalled.add(step);
    }
  }

  #evaluated(span: Evaluated): void {
    const counter = ASSIGNS_NUMBER.exec(this.shell.script.slice(span.start, span.end))?.[1];
    if (counter) assign(this.shell, counter, { carried: [] });
    this.observer.evaluated(span);
  }

  #choice(choice: Choice): void {
    const { branches, subject } = choice;
    const { shell } = this;
    const before = shell.state;
    const examined = subject ? shell.carriedIn(subject) : [];
    const ends = branches.map(({ patterns, steps }, at) => {
      const earlier = branches.slice(0, at).flatMap((branch) => branch.patterns);
      shell.state = subject ? inArm(before, examined, patterns, earlier) : inBranch(before, choice, at === 0);
      this.#follow(steps);
      return shell.state;
    });
    shell.state = ends.length > 0 ? ends.reduce(merge) : before;
  }

  /** The second round sees what the first one assigned. */
  #loop(steps: readonly Step[]): void {
    const round = (): void => {
      const before = this.shell.state;
      this.#follow(steps);
      this.shell.state = merge(this.shell.state, before);
    };
    round();
    if (this.#mayRepeat) round();
  }

  #command(command: ScannedCommand): void {
    const { shell } = this;
    const written = withoutAssignments(command);
    const words = written.flatMap((word) => shell.operands(word));
    const definition = this.#functions.get(words[0]?.text ?? '');
    if (definition) {
      followOutput(shell, command, words, this.#callFrom(command, definition, words.slice(1)));
      return;
    }
    this.observer.beforeCommand(command);
    followOutput(shell, command, words, printedValues(words, shell.inputOf(command)));
    const declaresLocals = /^(?:local|declare|typeset)$/.test(words[0]?.text ?? '');
    if (declaresLocals) for (const { text } of words.slice(1)) this.#hide(text);
    followCommand(shell, command, words);
    this.observer.afterCommand();
  }

  /** Takes the argument of a `local`: a name, or an assignment. */
  #hide(declared: string): void {
    const name = /^\w+/.exec(declared)?.[0];
    const hidden = this.#calls.at(-1)?.hidden;
    if (name === undefined || !hidden || hidden.has(name)) return;
    hidden.set(name, this.shell.state.variables.get(name) ?? { carried: [] });
    if (name === declared) assign(this.shell, name, { carried: [] });
  }

  /** Returns the values that the function prints. */
  #callFrom(command: ScannedCommand, definition: FunctionDefinition, args: readonly Operand[]): CallerValue[] {
    const { shell } = this;
    const isRecursive = this.#calls.some((call) => call.definition === definition);
    const isTooMuch = this.#calls.length === MAX_CALL_DEPTH || (!this.#mayRepeat && this.#followed.has(definition));
    if (isRecursive || isTooMuch) return [];
    const { input } = shell;
    shell.input = shell.inputOf(command);
    const assignments = command.words.slice(0, -withoutAssignments(command).length);
    this.#call(definition, args, assignments);
    const printed = shell.printedIn(definition);
    shell.input = input;
    return printed;
  }

  #call(definition: FunctionDefinition, args: readonly Operand[], assignments: ScannedCommand['words'] = []): void {
    const { shell } = this;
    const { positional, endedBy } = shell.state;
    const hidden = new Map<string, Variable>();
    this.#uncalled.delete(definition);
    this.#followed.add(definition);
    this.#calls.push({ definition, hidden });
    for (const word of assignments) {
      this.#hide(word.raw);
      assignWord(shell, word);
    }
    setPositional(shell, args);
    this.#follow(definition.steps);
    this.#calls.pop();
    for (const [name, variable] of hidden) assign(shell, name, variable);
    shell.state = { ...shell.state, positional, endedBy: shell.state.endedBy === 'exit' ? 'exit' : endedBy };
  }
}

export function followScript(shell: Expander, observer: Observer): void {
  new DataFlow(shell, observer).followScript();
}

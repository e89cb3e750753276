import {
  type Choice,
  type Evaluated,
  type FunctionDefinition,
  type ScannedCommand,
  type Step,
  withoutAssignments,
} from '../template/scanned-script.js';
import { assign, assignWord, followCommand, followOutput, setPositional } from './command-effects.js';
import type { Expander } from './expander.js';
import { outputTaints } from './output-taint.js';
import { enterBranch, enterCaseArm } from './sanitisers.js';
import { merge, type Variable } from './shell-state.js';
import { NO_INPUT, type Operand, type Taint } from './taint.js';

/** Is told of each part of a script, every time that the shell could reach it. */
export interface Observer {
  beforeCommand(command: ScannedCommand): void;
  afterCommand(): void;
  evaluated(span: Evaluated): void;
}

/** Past this many steps, no loop or function is followed a second time. */
const MAX_REPEATED_STEPS = 2000;
const MAX_CALL_DEPTH = 16;
/** Matches arithmetic that assigns a number, as in `for ((i = 0; ...))`. */
const ASSIGNS_NUMBER = /^\(\(\s*(\w+)\s*=\s*\d+\s*[;)]/;

interface Call {
  readonly definition: FunctionDefinition;
  /** What the function's local variables held before the call. */
  readonly shadowed: Map<string, Variable>;
}

/**
 * Follows taint through a script in the order in which it would run: down every branch, and into every function call.
 */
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
    // A trap or another shell may still call the functions that the script itself never calls.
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
    if (counter) assign(this.shell, counter, { taints: [] });
    this.observer.evaluated(span);
  }

  #choice(choice: Choice): void {
    const { branches, subject } = choice;
    const { shell } = this;
    const before = shell.state;
    const examined = subject ? shell.taintsIn(subject) : [];
    const ends = branches.map(({ patterns, steps }, at) => {
      const earlier = branches.slice(0, at).flatMap((branch) => branch.patterns);
      shell.state = subject ? enterCaseArm(before, examined, patterns, earlier) : enterBranch(before, choice, at === 0);
      this.#follow(steps);
      return shell.state;
    });
    shell.state = ends.length > 0 ? ends.reduce(merge) : before;
  }

  /** Follows a loop twice, so that the second round sees what the first one assigned. */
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
    followOutput(shell, command, words, outputTaints(words, shell.standardInput(command)));
    const declaresLocals = /^(?:local|declare|typeset)$/.test(words[0]?.text ?? '');
    if (declaresLocals) for (const { text } of words.slice(1)) this.#declareLocal(text);
    followCommand(shell, command, words);
    this.observer.afterCommand();
  }

  /** Makes a variable local to the current call. `declared` is an argument of `local`: a name, or an assignment. */
  #declareLocal(declared: string): void {
    const name = /^\w+/.exec(declared)?.[0];
    const shadowed = this.#calls.at(-1)?.shadowed;
    if (name === undefined || !shadowed || shadowed.has(name)) return;
    shadowed.set(name, this.shell.state.variables.get(name) ?? { taints: [] });
    if (name === declared) assign(this.shell, name, { taints: [] });
  }

  /** Follows the call of a function, and returns the taints in its output. */
  #callFrom(command: ScannedCommand, definition: FunctionDefinition, args: readonly Operand[]): Taint[] {
    const { shell } = this;
    const isRecursive = this.#calls.some((call) => call.definition === definition);
    const isPastLimits = this.#calls.length === MAX_CALL_DEPTH || (!this.#mayRepeat && this.#followed.has(definition));
    if (isRecursive || isPastLimits) return [];
    const { input } = shell;
    shell.input = shell.standardInput(command);
    const assignments = command.words.slice(0, -withoutAssignments(command).length);
    this.#call(definition, args, assignments);
    const output = shell.outputIn(definition);
    shell.input = input;
    return output;
  }

  #call(definition: FunctionDefinition, args: readonly Operand[], assignments: ScannedCommand['words'] = []): void {
    const { shell } = this;
    const { positional, endedBy } = shell.state;
    const shadowed = new Map<string, Variable>();
    this.#uncalled.delete(definition);
    this.#followed.add(definition);
    this.#calls.push({ definition, shadowed });
    for (const word of assignments) {
      this.#declareLocal(word.raw);
      assignWord(shell, word);
    }
    setPositional(shell, args);
    this.#follow(definition.steps);
    this.#calls.pop();
    for (const [name, variable] of shadowed) assign(shell, name, variable);
    shell.state = { ...shell.state, positional, endedBy: shell.state.endedBy === 'exit' ? 'exit' : endedBy };
  }
}

export function followScript(shell: Expander, observer: Observer): void {
  new DataFlow(shell, observer).followScript();
}

import type { Span } from '../command/template.js';
import type { ScanBuilder } from './scan-builder.js';
import type { Choice, FunctionDefinition, ScannedWord, Step } from './scanned-script.js';

const LOOP = /^(?:while|until|for|select)$/;

/** A script, or a compound command in it such as a loop. It arranges the steps inside it as the scanner reads them. */
export class Block {
  /** The index of the block's first command in the scan. */
  readonly firstCommand: number;
  /** The offset at which the current stage of a pipeline starts. */
  stageStart: number | undefined;
  /** The previous stage, whose output is piped into the current stage. */
  previousStage: Span | undefined;
  /** A `!` stands before the pipeline. */
  isNegated = false;
  /** Set while the patterns of an arm of `case` are being read. */
  patterns: ScannedWord[] | undefined;
  readonly #scan: ScanBuilder;
  readonly #outer: Step[];
  readonly #function: FunctionDefinition | undefined;
  #choice: Choice | undefined;
  #hasElse = false;
  /** The `&&` or `||` on which the current commands depend. */
  #chain: { operator: string; outer: Step[] } | undefined;

  constructor(
    scan: ScanBuilder,
    readonly opener: string,
    definition?: FunctionDefinition,
  ) {
    this.firstCommand = scan.commands.length;
    this.#scan = scan;
    this.#outer = scan.current;
    this.#function = definition;
    if (definition) scan.enter(definition, definition.steps);
    const steps: Step[] = [];
    if (LOOP.test(opener)) scan.enter({ kind: 'loop', steps }, steps);
    if (opener === '(') scan.enter({ kind: 'subshell', steps }, steps);
  }

  /** The `then` of an `elif` continues the branch that the `elif` began. */
  addKeyword(keyword: string): void {
    const startsBranch = keyword === 'elif' || keyword === 'else' || (keyword === 'then' && !this.#choice);
    if (startsBranch) this.#startBranch([]);
    if (keyword === 'else') this.#hasElse = true;
    if (keyword === '!') this.isNegated = true;
  }

  startCase(subject: ScannedWord | undefined): void {
    this.#startChoice().subject = subject;
    this.patterns = [];
  }

  startArm(): void {
    const patterns = this.patterns ?? [];
    this.#startBranch(patterns);
    this.#hasElse ||= patterns.some(({ raw }) => raw === '*');
    this.patterns = undefined;
  }

  chain(operator: string): void {
    if (this.#chain?.operator === operator) return;
    this.endChain();
    this.#chain = { operator, outer: this.#scan.current };
    const steps: Step[] = [];
    const branches = [steps, []].map((each) => ({ patterns: [], steps: each }));
    this.#scan.enter({ kind: 'choice', branches, firstOn: operator === '&&' ? 'success' : 'failure' }, steps);
  }

  endChain(): void {
    if (this.#chain) this.#scan.current = this.#chain.outer;
    this.#chain = undefined;
  }

  close(at: number): void {
    if (!this.#hasElse) this.#choice?.branches.push({ patterns: [], steps: [] });
    if (this.#function) this.#function.end = at;
    this.#scan.current = this.#outer;
  }

  #startChoice(): Choice {
    this.#choice = { kind: 'choice', branches: [], firstOn: 'success' };
    this.#scan.current.push(this.#choice);
    return this.#choice;
  }

  #startBranch(patterns: readonly ScannedWord[]): void {
    this.endChain();
    const steps: Step[] = [];
    (this.#choice ?? this.#startChoice()).branches.push({ patterns, steps });
    this.#scan.current = steps;
  }
}

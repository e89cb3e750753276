import type { Slot, Span } from '../command/template.js';
import type { Reference, Scan, ScannedCommand, Step } from './scanned-script.js';

/** Collects a `Scan`. The scanners of a script and of the substitutions in it share one builder. */
export class ScanBuilder implements Scan {
  readonly steps: Step[] = [];
  readonly commands: ScannedCommand[] = [];
  readonly pipedStages: Span[] = [];
  readonly slots: Slot[] = [];
  readonly references: Reference[] = [];
  readonly syntax: string[] = [];
  hasSyntax = false;
  /** The list to which the next step is added. */
  current: Step[] = this.steps;

  addCommand(command: ScannedCommand): void {
    this.commands.push(command);
    this.current.push({ kind: 'command', command });
  }

  /** Adds a step, and makes `inner` the list to which further steps are added. */
  enter(step: Step, inner: Step[]): void {
    this.current.push(step);
    this.current = inner;
  }

  inSubshell(read: () => void): void {
    const outer = this.current;
    const steps: Step[] = [];
    this.enter({ kind: 'subshell', steps }, steps);
    read();
    this.current = outer;
  }
}

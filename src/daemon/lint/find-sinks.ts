// Finds the sinks of a whole command line, with those in a script that it passes to another shell.

import type { Dialect } from '../command/template.js';
import { TemplateError } from '../template/placeholder.js';
import { type Scan, type ScannedCommand, type ScannedWord, withoutAssignments } from '../template/scanned-script.js';
import { findDialect } from '../template/shell.js';
import { scanShell } from '../template/shell-scan.js';
import { sinksInCommand } from './command-sinks.js';
import { followScript } from './data-flow.js';
import { Expander } from './expander.js';
import type { CommandContext } from './interpreter-sinks.js';
import { ShellSinks } from './shell-sinks.js';
import { type Variables, withVariable } from './shell-state.js';
import { asUncertain, type Operand, type Sink, type StandardInput, type Taint } from './taint.js';

/** The taints that reach a command line other than through its placeholders. */
export interface IndirectSources {
  readonly environment: Variables;
  readonly input: StandardInput;
  /** A script's positional parameters, from `$1` on. */
  readonly positional: readonly Operand[];
  /** The parameters that the placeholders stand for. A script within a script has none of its own. */
  readonly params?: CommandContext['params'];
}

/** Lists each form that a command can take, as `optional` and `multiple` parameters change the number of its words. */
export type Forms = (words: readonly ScannedWord[]) => (readonly ScannedWord[])[];

/** How many levels of scripts within scripts, as in `sh -c`, are searched. */
const MAX_DEPTH = 3;

/**
 * In a script within a script, the placeholders mark where the outer script inserts a value. The outer search has
 * already reported every value that can break out of its place, so only a plain word that lands in code is left to
 * find.
 */
function withoutOuterFindings(sinks: readonly Sink[], { slots }: Scan): Sink[] {
  return sinks.flatMap((sink) => {
    const isFromOuterScript = ({ source }: Taint): boolean => slots.some((slot) => slot.name === source);
    const others = { ...sink, taints: sink.taints.filter((taint) => !isFromOuterScript(taint)) };
    if (!['program', 'command', 'code'].includes(sink.kind)) return others;
    return [others, { ...sink, kind: 'word', taints: asUncertain(sink.taints.filter(isFromOuterScript)) }];
  });
}

function nestedScriptSearch(depth: number): CommandContext['sinksInNestedScript'] {
  return (shell, script, [name, ...args], { environment, input }) => {
    if (depth === MAX_DEPTH) return [];
    const dialect = findDialect(shell) ?? 'posix';
    const indirect = {
      environment: withVariable(environment, '0', { taints: name?.taints ?? [] }),
      input,
      positional: args.map((word) => ({ ...word, placeholders: [] })),
    };
    try {
      const scan = scanShell(script, dialect);
      const sinks = sinksInScript(script, scan, dialect, indirect, (words) => [words], depth + 1);
      return withoutOuterFindings(sinks, scan);
    } catch (error) {
      // It may be a script for a shell with another syntax, such as fish.
      if (error instanceof TemplateError) return [];
      throw error;
    }
  };
}

/**
 * Whether a command names a shell and its arguments literally. A shell whose name or arguments come from variables may
 * well be given a script, so only the taints that do reach it count.
 */
function spellsOutShell(command: ScannedCommand): boolean {
  const words = withoutAssignments(command);
  const at = words.findLastIndex(({ raw }) => /sh["']?$/.test(raw));
  return at >= 0 && ![words[0], ...words.slice(at)].some((word) => word?.raw.includes('$'));
}

/** Finds the sinks of a command that runs without a shell. */
export function sinksInWords(words: readonly Operand[], { environment, input, params }: IndirectSources): Sink[] {
  const placeholders = words.flatMap((word) => word.placeholders);
  return sinksInCommand(words, {
    environment,
    input,
    placeholders,
    params,
    sinksInNestedScript: nestedScriptSearch(0),
  });
}

/** Finds the sinks in a script. Sinks that no taint reaches are left out. */
export function sinksInScript(
  script: string,
  scan: Scan,
  dialect: Dialect,
  { environment, input, positional, params }: IndirectSources,
  forms: Forms,
  depth = 0,
): Sink[] {
  const state = { variables: environment, files: new Map(), positional, sanitised: [], tested: [] };
  const shell = new Expander(script, scan, state, input);
  const shellSinks = new ShellSinks(shell, dialect);
  const sinks: Sink[] = [];

  const examine = (command: ScannedCommand): void => {
    const context = {
      environment: shell.state.variables,
      input: shell.standardInput(command),
      placeholders: depth === 0 && spellsOutShell(command) ? scan.slots.map(({ name }) => name) : [],
      params,
      sinksInNestedScript: nestedScriptSearch(depth),
    };
    for (const words of forms(command.words)) {
      const operands = words.flatMap((word) => shell.operands(word));
      sinks.push(...sinksInCommand(operands, context));
    }
    shellSinks.beforeCommand(command);
  };

  followScript(shell, {
    beforeCommand: (command) => command.array === undefined && examine(command),
    afterCommand: () => shellSinks.afterCommand(),
    evaluated: (span) => shellSinks.evaluated(span),
  });
  return [...sinks, ...shellSinks.sinks].filter(({ taints }) => taints.length > 0);
}

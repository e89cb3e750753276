import type { Dialect } from '../command/template.js';
import { TemplateError } from '../template/placeholder.js';
import { type Scan, type ScannedCommand, type ScannedWord, withoutAssignments } from '../template/scanned-script.js';
import { dialectOf } from '../template/shell.js';
import { scanShell } from '../template/shell-scan.js';
import { type CodeUse, doubted, type Operand, type StandardInput } from './code-risk.js';
import { commandRisks } from './command-risks.js';
import { followScript } from './data-flow.js';
import type { Surroundings } from './evaluators.js';
import { Expander } from './expander.js';
import { ShellEvaluations } from './shell-evaluation.js';
import { type Variables, withVariable } from './shell-state.js';

/** How a caller's values reach a command line, other than by its placeholders. */
export interface Channels {
  readonly environment: Variables;
  readonly input: StandardInput;
  /** A script's `$1` and on. */
  readonly positional: readonly Operand[];
  /** What the placeholders stand for. A script within a script has none of its own. */
  readonly params?: Surroundings['params'];
}

/** Each form that a command's words can take, as `optional` and `multiple` parameters change their number. */
export type Forms = (words: readonly ScannedWord[]) => (readonly ScannedWord[])[];

const MAX_DEPTH = 3;

/**
 * The placeholders of a script within a script mark where the outer one puts a value in. The outer check has judged
 * every value that can break out of its place, so what is left to find is a plain word that lands in code.
 */
function withoutRepeats(uses: readonly CodeUse[], { slots }: Scan): CodeUse[] {
  return uses.flatMap((use) => {
    const isPutIn = ({ name }: { name: string }): boolean => slots.some((slot) => slot.name === name);
    const others = { ...use, values: use.values.filter((value) => !isPutIn(value)) };
    if (!['program', 'command', 'code'].includes(use.risk)) return others;
    return [others, { ...use, risk: 'word', values: doubted(use.values.filter(isPutIn)) }];
  });
}

function nestedRisks(depth: number): Surroundings['nested'] {
  return (shell, script, [name, ...args], { environment, input }) => {
    if (depth === MAX_DEPTH) return [];
    const dialect = dialectOf(shell) ?? 'posix';
    const channels = {
      environment: withVariable(environment, '0', { carried: name?.carried ?? [] }),
      input,
      positional: args.map((word) => ({ ...word, placeholders: [] })),
    };
    try {
      const scan = scanShell(script, dialect);
      const uses = scriptRisks(script, scan, dialect, channels, (words) => [words], depth + 1);
      return withoutRepeats(uses, scan);
    } catch (error) {
      // It may be a script for a shell with another syntax, such as fish.
      if (error instanceof TemplateError) return [];
      throw error;
    }
  };
}

/** A shell whose name or arguments come from variables may well have a script, so it is judged by what reaches it. */
function spellsOutShell(command: ScannedCommand): boolean {
  const words = withoutAssignments(command);
  const at = words.findLastIndex(({ raw }) => /sh["']?$/.test(raw));
  return at >= 0 && ![words[0], ...words.slice(at)].some((word) => word?.raw.includes('$'));
}

/** Where a command that runs without a shell would take a caller's text for code. */
export function argvRisks(words: readonly Operand[], { environment, input, params }: Channels): CodeUse[] {
  const placeholders = words.flatMap((word) => word.placeholders);
  return commandRisks(words, { environment, input, placeholders, params, nested: nestedRisks(0) });
}

/** The same for a script. */
export function scriptRisks(
  script: string,
  scan: Scan,
  dialect: Dialect,
  { environment, input, positional, params }: Channels,
  forms: Forms,
  depth = 0,
): CodeUse[] {
  const state = { variables: environment, files: new Map(), positional, cleared: [], tested: [] };
  const shell = new Expander(script, scan, state, input);
  const evaluations = new ShellEvaluations(shell, dialect);
  const uses: CodeUse[] = [];

  const examine = (command: ScannedCommand): void => {
    const around = {
      environment: shell.state.variables,
      input: shell.inputOf(command),
      placeholders: depth === 0 && spellsOutShell(command) ? scan.slots.map(({ name }) => name) : [],
      params,
      nested: nestedRisks(depth),
    };
    for (const words of forms(command.words)) {
      const operands = words.flatMap((word) => shell.operands(word));
      uses.push(...commandRisks(operands, around));
    }
    evaluations.beforeCommand(command);
  };

  followScript(shell, {
    beforeCommand: (command) => command.array === undefined && examine(command),
    afterCommand: () => evaluations.afterCommand(),
    evaluated: (span) => evaluations.evaluated(span),
  });
  return [...uses, ...evaluations.uses].filter(({ values }) => values.length > 0);
}

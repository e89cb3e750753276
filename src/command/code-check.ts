import { type CodeUse, namesCarried, type Operand } from './code-risk.js';
import { commandRisks, type Surroundings } from './command-risks.js';
import { DataFlow, type Variables } from './data-flow.js';
import { TemplateError } from './placeholder.js';
import type { Scan, ScannedWord } from './scanned-script.js';
import { type Dialect, dialectOf } from './shell.js';
import { shellEvaluations } from './shell-evaluation.js';
import { scanShell } from './shell-scan.js';

/** How a caller's values reach a command line, other than by its placeholders. */
export interface Channels {
  readonly environment: Variables;
  readonly input: Operand;
}

/** Each form that a command's words can take, as `optional` and `multiple` parameters change their number. */
export type Forms = (words: readonly ScannedWord[]) => (readonly ScannedWord[])[];

const MAX_DEPTH = 3;

export function positionalVariables(names: readonly string[]): [string, readonly string[]][] {
  return [...'123456789@*'].map((variable) => [variable, names]);
}

function surroundings(channels: Channels, placeholders: readonly string[], depth: number): Surroundings {
  const nested: Surroundings['nested'] = (shell, script, args, { environment, input }) => {
    if (depth === MAX_DEPTH) return [];
    const variables = new Map([
      // The environment does not travel to another host.
      ...(shell === 'ssh' ? [] : [...environment].filter(([variable]) => !/^\d$/.test(variable))),
      ...positionalVariables(namesCarried(args.slice(1))).slice(-2),
      ...args.map(({ carried }, index) => [String(index), carried] as const),
    ]);
    const dialect = dialectOf(shell) ?? 'posix';
    try {
      const inner = { environment: variables, input };
      return scriptRisks(script, scanShell(script, dialect), dialect, inner, (words) => [words], depth + 1);
    } catch (error) {
      // It may be a script for a shell with another syntax, such as fish.
      if (error instanceof TemplateError) return [];
      throw error;
    }
  };
  return { ...channels, placeholders, nested };
}

/** Where a command that runs without a shell would take a caller's text for code. */
export function argvRisks(words: readonly Operand[], channels: Channels): CodeUse[] {
  const placeholders = words.flatMap((word) => word.placeholders);
  return commandRisks(words, surroundings(channels, placeholders, 0));
}

/** The same for a script. */
export function scriptRisks(
  script: string,
  scan: Scan,
  dialect: Dialect,
  channels: Channels,
  forms: Forms,
  depth = 0,
): CodeUse[] {
  const flow = new DataFlow(script, scan, channels.environment, channels.input);
  const placeholders = scan.slots.map(({ name }) => name);
  const environment = flow.variables;
  const uses = scan.commands.flatMap((command) => {
    if (command.array !== undefined) return [];
    const around = surroundings({ environment, input: flow.inputOf(command) }, placeholders, depth);
    return forms(command.words).flatMap((words) =>
      commandRisks(
        words.map((word) => flow.operand(word)),
        around,
      ),
    );
  });
  return [...uses, ...shellEvaluations(flow, dialect)];
}

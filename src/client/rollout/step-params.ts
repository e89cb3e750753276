// Which of a rollout's parameters each step gets on one host.
import type { CommandInfo, ParamInfo } from '../inspection-types.js';
import type { CallInput, StepName } from '../types.js';

/** The names of the given parameters, as they concern one step. */
export interface StepParams {
  /** The step is sent these. */
  readonly sent: readonly string[];
  /** The step has these, but does not require them, and so runs with another value than was given. */
  readonly unused: readonly string[];
  /** The step would log these, and another step that gets them calls them a secret. */
  readonly exposed: readonly string[];
}

interface Step {
  readonly name: StepName;
  readonly command: readonly string[];
}

function textOf(value: unknown): string {
  return JSON.stringify([value ?? []].flat().map(String));
}

/**
 * One for each of `steps`, on a host that lists `commands`. A `before`, `check` or `after` step gets the parameters that
 * it requires. The command gets those that it has, and those that no step takes, so that it refuses a misspelt one.
 */
export function stepParams(
  steps: readonly Step[],
  commands: readonly CommandInfo[],
  params: CallInput['params'] = {},
): StepParams[] {
  const given = Object.keys(params).filter((name) => textOf(params[name]) !== textOf(undefined));
  const ruleOf = ({ command: [command] }: Step, param: string): ParamInfo | undefined =>
    commands.find(({ name }) => name === command)?.params.find(({ name }) => name === param);
  const gets = (step: Step, param: string): boolean => {
    if (step.name !== 'command') return ruleOf(step, param)?.required ?? false;
    return ruleOf(step, param) !== undefined || !steps.some((other) => ruleOf(other, param)?.required);
  };
  const isSecret = (param: string): boolean => steps.some((step) => gets(step, param) && ruleOf(step, param)?.secret);
  const keepsAnotherValue = (step: Step, param: string): boolean => {
    const rule = ruleOf(step, param);
    return rule !== undefined && !gets(step, param) && textOf(rule.default) !== textOf(params[param]);
  };
  return steps.map((step) => {
    const sent = given.filter((param) => gets(step, param));
    return {
      sent,
      unused: given.filter((param) => keepsAnotherValue(step, param)),
      exposed: sent.filter((param) => ruleOf(step, param)?.secret === false && isSecret(param)),
    };
  });
}

// Decides which of a rollout's parameters each step receives on one host.
import type { CommandInfo, ParamInfo } from '../inspection-types.js';
import type { CallInput, StepName } from '../types.js';

/** The names of the given parameters, sorted by how they concern one step. */
export interface StepParams {
  /** The parameters that the step is sent. */
  readonly sent: readonly string[];
  /** Parameters that the step has but does not require, so it runs with another value than was given. */
  readonly unused: readonly string[];
  /** Parameters that the step would log, though another step that gets them declares them secret. */
  readonly exposed: readonly string[];
}

interface Step {
  readonly name: StepName;
  readonly command: readonly string[];
}

/** Makes equal values compare as equal, whether they are given singly or as a list, and as text or as numbers. */
function serializeValues(value: unknown): string {
  return JSON.stringify([value ?? []].flat().map(String));
}

/**
 * Returns the parameters of each of `steps`, for a host that lists `commands`. A `before`, `check` or `after` step gets
 * the parameters that it requires. The command gets the parameters that it defines, and also any that no step takes, so
 * that the daemon refuses a misspelt name.
 */
export function stepParams(
  steps: readonly Step[],
  commands: readonly CommandInfo[],
  params: CallInput['params'] = {},
): StepParams[] {
  const given = Object.keys(params).filter((name) => serializeValues(params[name]) !== serializeValues(undefined));
  const findParam = ({ command: [command] }: Step, param: string): ParamInfo | undefined =>
    commands.find(({ name }) => name === command)?.params.find(({ name }) => name === param);
  const receives = (step: Step, param: string): boolean => {
    if (step.name !== 'command') return findParam(step, param)?.required ?? false;
    const isRequiredByAnyStep = steps.some((other) => findParam(other, param)?.required);
    return findParam(step, param) !== undefined || !isRequiredByAnyStep;
  };
  const isSecret = (param: string): boolean =>
    steps.some((step) => receives(step, param) && findParam(step, param)?.secret);
  const keepsAnotherValue = (step: Step, param: string): boolean => {
    const info = findParam(step, param);
    return (
      info !== undefined && !receives(step, param) && serializeValues(info.default) !== serializeValues(params[param])
    );
  };
  return steps.map((step) => {
    const sent = given.filter((param) => receives(step, param));
    return {
      sent,
      unused: given.filter((param) => keepsAnotherValue(step, param)),
      exposed: sent.filter((param) => findParam(step, param)?.secret === false && isSecret(param)),
    };
  });
}

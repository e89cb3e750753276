// Compares a rollout's input with a host's list of commands, so that a mistake is found before the first step.

import { quoted } from '../../shared/text/printable.js';
import { didYouMean } from '../../shared/text/suggest.js';
import type { CommandInfo } from '../inspection-types.js';
import type { CallInput, HostOutcome } from '../types.js';
import type { RolloutContext } from './context.js';
import type { StepParams } from './step-params.js';
import type { StepRequests } from './step-requests.js';
import type { Step } from './types.js';

export interface PredictedRefusal {
  readonly outcome: HostOutcome;
  readonly reason: string;
}

function findArgsFault({ args: rule, params }: CommandInfo, args: readonly string[]): string | undefined {
  if (rule || args.join('').trim() === '') return undefined;
  return `takes no arguments${params.length > 0 ? '; give a parameter as -p NAME=VALUE' : ''}`;
}

function findParamFault(
  { params }: CommandInfo,
  { sent, exposed }: StepParams,
  given: CallInput['params'],
): string | undefined {
  const known = params.map(({ name }) => name);
  const unknown = sent.find((name) => !known.includes(name));
  if (unknown !== undefined) return `has no parameter ${quoted(unknown)}${didYouMean(unknown, known)}`;

  const missing = params.find(({ name, required }) => required && !sent.includes(name));
  if (missing) return `needs the parameter ${quoted(missing.name)}`;

  const hasSeveral = (name: string): boolean => sent.includes(name) && [given?.[name]].flat().length > 1;
  const repeated = params.find(({ name, multiple }) => !multiple && hasSeveral(name));
  if (repeated) return `takes one value for ${quoted(repeated.name)}, and several are given`;

  const [secret] = exposed;
  return secret && `would log ${quoted(secret)}, which is a secret of another step; say "secret" in both`;
}

/** Returns why a step must not be sent, as far as the host's list of commands shows. */
export function predictRefusal(
  requests: StepRequests,
  step: Step,
  commands: readonly CommandInfo[],
): PredictedRefusal | undefined {
  const [command = '', ...args] = step.command;
  const listed = commands.find(({ name }) => name === command);
  if (!listed) {
    return { outcome: 'unknown_command', reason: `the host does not offer ${quoted(command)} to this caller` };
  }
  const fault =
    findArgsFault(listed, args) ?? findParamFault(listed, requests.paramsFor(step, commands), requests.input.params);
  return fault === undefined ? undefined : { outcome: 'bad_request', reason: `${quoted(command)} ${fault}` };
}

/** Warns if a step ignores a given parameter. A check of its default unit would pass while another unit is broken. */
export function warnOfUnusedParams(
  { stepRequests, warn }: RolloutContext,
  host: string,
  commands: readonly CommandInfo[],
): void {
  for (const step of stepRequests.steps) {
    const [unused] = stepRequests.paramsFor(step, commands).unused;
    if (unused === undefined) continue;
    const message =
      `on ${host}, the step ${quoted(step.command[0] ?? '')} runs without the given ${quoted(unused)}, ` +
      'since a step gets only the parameters that it requires; remove "default" or "optional" there if it should get it';
    warn({ code: 'step_param_unused', message });
  }
}

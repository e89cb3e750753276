// Turns the arguments of a command's tool into a `ResolvedCall`, with parsed input and exact hosts.

import * as z from 'zod/mini';
import type { FocaWarning, HostScope, InputFault } from '../../index.js';
import { describeAbsent, selectForCaller } from '../../jobs/hosts/scope-hosts.js';
import { fields, hosts, note, params, text, toWords, words } from '../../jobs/json-input.js';
import { InputError, reasonOf } from '../../shared/text/errors.js';
import type { ResolvedCall } from '../calls/tracked-job.js';
import type { McpContext } from '../context.js';
import { type CommandTool, LIST_HOSTS } from '../tools/command-tools.js';
import {
  type Arguments,
  hostsFromText,
  inputError,
  isBlank,
  isEmptyList,
  parseArguments,
  unlessFiller,
} from './arguments.js';
import { readArgs, readParams, readStdin } from './command-input.js';

const commandArguments = fields({
  hosts,
  params: z.optional(params),
  args: z.optional(words),
  stdin: z.optional(text),
  reason: z.optional(note),
});

function hostsAdvice(expression: unknown, { tags }: HostScope): string {
  if (tags.some(({ name }) => name === expression)) return `A tag is written "@${expression}"`;
  return expression === 'all' ? 'For all hosts write "*"' : `${LIST_HOSTS} shows the hosts and tags`;
}

export interface SelectedHosts {
  readonly hosts: readonly string[];
  readonly warnings: readonly FocaWarning[];
  /** Names the listed hosts that the expression misses because they are not connected. */
  readonly absentNote?: string | undefined;
}

export async function selectHosts(expression: z.output<typeof hosts>, { fleet }: McpContext): Promise<SelectedHosts> {
  const scope = await fleet.scope();
  const warnings: FocaWarning[] = [];
  try {
    const selected = await selectForCaller(scope, expression, (warning) => warnings.push(warning));
    return { hosts: selected, warnings, absentNote: await describeAbsent(scope, expression) };
  } catch (error) {
    throw error instanceof InputError ? new InputError(`${error.message}\n${hostsAdvice(expression, scope)}`) : error;
  }
}

/**
 * Refuses an exclusion that matches no host. A change starts at once, so a mere warning would arrive after the host
 * that the agent meant to spare had been changed.
 */
function requireMatchedExclusions(warnings: readonly FocaWarning[]): void {
  // An exclusion inside a tag has another code. It is the operator's, and the agent could not correct it.
  const unmatched = warnings.filter(({ code }) => code === 'exclusion_unmatched').map(({ message }) => message);
  if (unmatched.length === 0) return;
  throw new InputError([...unmatched, `Correct the exclusion, or drop it; ${LIST_HOSTS} shows the hosts`].join('\n'));
}

/** Finds the two mistakes that the schema's messages would not explain: no hosts, and a parameter outside `params`. */
function findCommonMistakes({ definitions }: CommandTool, given: Arguments): InputFault[] {
  const keys = Object.keys(given);
  const named = hostsFromText(given.hosts) ?? '';
  const isParam = (key: string): boolean => definitions.some((each) => each.params.some(({ name }) => name === key));
  const misplaced = keys.filter((key) => !Object.hasOwn(commandArguments.shape, key) && isParam(key));
  const faults = misplaced.map((field) => ({ field, message: 'put it inside "params"' }));
  const hasNoHosts = isBlank(named) || isEmptyList(named);
  if (hasNoHosts) faults.unshift({ field: 'hosts', message: `it is required; ${LIST_HOSTS} shows the hosts and tags` });
  return faults;
}

function parseArgs(given: z.output<typeof words>): string[] {
  try {
    return toWords(given);
  } catch (error) {
    throw inputError([{ field: 'args', message: reasonOf(error) }]);
  }
}

export async function resolveCall(tool: CommandTool, given: Arguments, context: McpContext): Promise<ResolvedCall> {
  const mistakes = findCommonMistakes(tool, given);
  if (mistakes.length > 0) throw inputError(mistakes);
  const readers = {
    hosts: hostsFromText,
    params: (sent: unknown) => readParams(tool, sent),
    args: readArgs,
    stdin: readStdin,
    reason: unlessFiller,
  };
  const { hosts: expression, args = [], reason, ...rest } = parseArguments(commandArguments, readers, given);
  const input = { ...rest, args: parseArgs(args) };
  const { hosts: selected, warnings, absentNote } = await selectHosts(expression, context);
  if (!tool.isReadOnly) requireMatchedExclusions(warnings);
  const warning = [absentNote, warnings[0]?.message].filter(Boolean).join('; ') || undefined;
  if (selected.length <= context.maxHosts) return { tool, hosts: selected, input, reason, warning };
  const message = `these are ${selected.length} hosts, and one call takes at most ${context.maxHosts}; narrow them, as by a tag`;
  throw inputError([{ field: 'hosts', message }]);
}

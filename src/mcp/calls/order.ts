import * as z from 'zod/mini';
import type { FocaWarning, HostScope, InputFault } from '../../index.js';
import { fields, hosts, note, params, text, toWords, words } from '../../jobs/json-input.js';
import { InputError, reasonOf } from '../../shared/text/errors.js';
import type { Setup } from '../setup.js';
import { type CommandTool, LIST_HOSTS } from '../tools.js';
import {
  type Arguments,
  hostsFromText,
  isBlank,
  isEmptyList,
  parseArguments,
  refusalOf,
  unlessFiller,
} from './arguments.js';
import type { Order } from './call.js';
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

export async function selectHosts(
  expression: z.output<typeof hosts>,
  { fleet }: Setup,
): Promise<{ hosts: string[]; warnings: FocaWarning[] }> {
  const scope = await fleet.scope();
  const warnings: FocaWarning[] = [];
  try {
    return { hosts: await scope.select(expression, (warning) => warnings.push(warning)), warnings };
  } catch (error) {
    throw error instanceof InputError ? new InputError(`${error.message}\n${hostsAdvice(expression, scope)}`) : error;
  }
}

/** A change starts at once, so a warning would come after the host that was to be spared had been changed. */
function requireMatchedExclusions(warnings: readonly FocaWarning[]): void {
  const all = warnings.filter(({ code }) => code === 'exclusion_unmatched').map(({ message }) => message);
  // An exclusion inside a tag is the operator's, and the agent could not correct it.
  const unmatched = all.filter((message) => /^(?:hosts: |\d+ more exclusions)/.test(message));
  if (unmatched.length === 0) return;
  throw new InputError([...unmatched, `Correct the exclusion, or drop it; ${LIST_HOSTS} shows the hosts`].join('\n'));
}

/** The two mistakes that a schema's own words would not explain. */
function commonMistakes({ definitions }: CommandTool, given: Arguments): InputFault[] {
  const keys = Object.keys(given);
  const named = hostsFromText(given.hosts) ?? '';
  const isParam = (key: string): boolean => definitions.some((each) => each.params.some(({ name }) => name === key));
  const misplaced = keys.filter((key) => !Object.hasOwn(commandArguments.shape, key) && isParam(key));
  return [
    ...(isBlank(named) || isEmptyList(named)
      ? [{ field: 'hosts', message: `it is required; ${LIST_HOSTS} shows the hosts and tags` }]
      : []),
    ...misplaced.map((field) => ({ field, message: 'put it inside "params"' })),
  ];
}

function argsOf(given: z.output<typeof words>): string[] {
  try {
    return toWords(given);
  } catch (error) {
    throw refusalOf([{ field: 'args', message: reasonOf(error) }]);
  }
}

export async function orderOf(tool: CommandTool, given: Arguments, setup: Setup): Promise<Order> {
  const mistakes = commonMistakes(tool, given);
  if (mistakes.length > 0) throw refusalOf(mistakes);
  const readers = {
    hosts: hostsFromText,
    params: (sent: unknown) => readParams(tool, sent),
    args: readArgs,
    stdin: readStdin,
    reason: unlessFiller,
  };
  const { hosts: expression, args = [], reason, ...rest } = parseArguments(commandArguments, readers, given);
  const input = { ...rest, args: argsOf(args) };
  const { hosts: selected, warnings } = await selectHosts(expression, setup);
  if (!tool.isReadOnly) requireMatchedExclusions(warnings);
  if (selected.length <= setup.maxHosts) return { tool, hosts: selected, input, reason, warning: warnings[0]?.message };
  const message = `these are ${selected.length} hosts, and one call takes at most ${setup.maxHosts}; narrow them, as by a tag`;
  throw refusalOf([{ field: 'hosts', message }]);
}

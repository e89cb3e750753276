// Builds the description and the JSON Schema of each tool. A parameter's pattern appears only in its description, since
// clients cannot compile all of RE2.
import type { Tool } from '@modelcontextprotocol/server';
import type { ParamRules } from '../../console/api/replies.js';
import { shortened } from '../../shared/text/printable.js';
import { visibleLine } from '../../shared/text/visible.js';
import { LIMITS } from '../limits.js';
import { type CommandDefinition, type CommandTool, GET_RESULT, LIST_HOSTS } from './command-tools.js';

type Schema = NonNullable<Tool['inputSchema']['properties']>[string] & object;

const MAX_MERGED_DEFINITIONS = 5;
const PARAM_NAME = /^[A-Za-z][\w-]{0,63}$/;
const READ_ANNOTATIONS = { readOnlyHint: true, destructiveHint: false, idempotentHint: true, openWorldHint: false };
const CHANGE_ANNOTATIONS = { readOnlyHint: false, destructiveHint: true, idempotentHint: false, openWorldHint: false };

/** The limits that the tools' descriptions mention. */
export interface StatedLimits {
  readonly maxHosts: number;
  readonly waitSeconds: number;
}

/** Puts a host's text on one line, in quotes that the text cannot close. */
function quoteHostText(text: string, maxLength: number): string {
  return JSON.stringify(shortened(visibleLine(text.replace(/\s+/g, ' ').trim()), maxLength));
}

function formatValue(value: NonNullable<ParamRules['default']>): string {
  return typeof value === 'string' || typeof value === 'object' ? quoteHostText(String(value), 100) : String(value);
}

/** `choices` are the choices that the schema cannot express as an enum. */
function paramDescription(
  { description, pattern, under, secret, default: byDefault }: ParamRules,
  choices: NonNullable<ParamRules['choices']>,
): string {
  const parts = [
    description && `The hosts say: ${quoteHostText(description, 200)}.`,
    under && `A path under ${quoteHostText(under, 200)}.`,
    pattern && `All of it must match the RE2 pattern ${quoteHostText(pattern, 200)}.`,
    choices.length > 0 && `The choices are ${choices.map(formatValue).join(', ')}.`,
    byDefault !== undefined && `The default is ${formatValue(byDefault)}.`,
    secret && 'A secret: send it only if the user has given it to you for this.',
  ];
  return parts.filter(Boolean).join(' ');
}

/**
 * The schema accepts whatever any of the definitions accepts. Each call is later checked against its own hosts'
 * definitions.
 */
function paramSchema(first: ParamRules, all: readonly ParamRules[]): Schema {
  const shared = <Key extends keyof ParamRules>(key: Key): ParamRules[Key] | undefined =>
    all.every((param) => param[key] === first[key]) ? first[key] : undefined;
  const type = ['integer', 'boolean'].find((each) => each === shared('type')) ?? 'string';
  const choices = [...new Set(all.flatMap((param) => param.choices ?? []))];
  const hasChoices = all.every((param) => param.choices?.length);
  // Gemini refuses every request while any tool has an enum that holds a number or an empty text.
  const isPlainText = (choice: unknown): boolean =>
    typeof choice === 'string' && choice !== '' && choice === visibleLine(choice);
  const isEnum = hasChoices && type === 'string' && choices.every(isPlainText);
  const [minimum, maximum] = [shared('min'), shared('max')];
  const value = {
    type,
    ...(isEnum && { enum: choices }),
    ...(Number.isFinite(minimum) && { minimum }),
    ...(Number.isFinite(maximum) && { maximum }),
  };
  const description = paramDescription(first, hasChoices && !isEnum ? choices : []);
  return { ...(shared('multiple') ? { type: 'array', items: value } : value), ...(description && { description }) };
}

function paramsSchema(definitions: readonly CommandDefinition[]): (Schema & { required: string[] }) | undefined {
  const all = definitions.flatMap(({ params }) => params).filter(({ name }) => PARAM_NAME.test(name));
  const byName = new Map<string, [ParamRules, ...ParamRules[]]>();
  for (const param of all) byName.set(param.name, [...(byName.get(param.name) ?? []), param] as [ParamRules]);
  if (byName.size === 0) return undefined;
  const isRequired = (params: readonly ParamRules[]): boolean =>
    params.length >= definitions.length && params.every(({ required }) => required);
  return {
    type: 'object',
    properties: Object.fromEntries([...byName].map(([name, params]) => [name, paramSchema(params[0], params)])),
    required: [...byName].flatMap(([name, params]) => (isRequired(params) ? name : [])),
    additionalProperties: false,
  };
}

function hostsSchema({ maxHosts }: StatedLimits): Schema {
  const forms = 'a name, web[01-04], @TAG, a,b for both, @TAG!web02 for all but one, or * for all';
  return { type: 'string', description: `Which hosts, at most ${maxHosts}: ${forms}. ${LIST_HOSTS} shows them.` };
}

/** Without `definitions`, the parameters are not described. */
function inputSchema(
  tool: CommandTool,
  definitions: readonly CommandDefinition[] | undefined,
  limits: StatedLimits,
): Tool['inputSchema'] {
  const undescribed = {
    type: 'object',
    required: [],
    description: 'Too many to list. An error names what is missing.',
  };
  const params = definitions ? paramsSchema(definitions) : undescribed;
  const args = {
    type: 'array',
    items: { type: 'string' },
    description: 'Arguments, one word each. No shell reads them.',
  };
  const reason = { type: 'string', maxLength: 500, description: 'Why this is needed, for the person who reviews it.' };
  return {
    type: 'object',
    properties: {
      hosts: hostsSchema(limits),
      ...(params && { params }),
      ...(tool.definitions.some(({ takesArgs }) => takesArgs) && { args }),
      ...(tool.definitions.some(({ takesStdin }) => takesStdin) && {
        stdin: { type: 'string', description: 'Its standard input.' },
      }),
      ...(tool.route === 'console' && { reason }),
    },
    required: params?.required.length ? ['hosts', 'params'] : ['hosts'],
    additionalProperties: false,
  };
}

function describeBehaviour({ isReadOnly, route, needsApproval, restarts }: CommandTool): string {
  const approval = needsApproval ? ' A person must approve it there first: give the user the link that you get.' : '';
  const asJob = `It is filed as a job in the team's console, whose rules may allow fewer hosts.${approval} Follow it with ${GET_RESULT}.`;
  if (isReadOnly) return `It only reads. ${route === 'console' ? asJob : 'Hosts with equal answers are grouped.'}`;
  const changes = `It CHANGES the hosts${restarts ? ' and restarts them' : ''}, one at a time, and stops at the first failure.`;
  const directly = `It starts at once. If it takes long, use ${GET_RESULT}; do not call it again.`;
  return `${changes} ${route === 'console' ? asJob : directly}`;
}

function toolDescription(tool: CommandTool): string {
  const hostsDescription = tool.definitions[0]?.description;
  const parts = [
    `Runs the listed command ${quoteHostText(tool.command, 128)} on the hosts that you name.`,
    hostsDescription && `The hosts describe it as ${quoteHostText(hostsDescription, 300)}.`,
    describeBehaviour(tool),
    tool.definitions.length > 1 && 'Hosts define it differently, and the input must suit each one that you name.',
  ];
  return parts.filter(Boolean).join(' ');
}

export function jsonBytes(json: unknown): number {
  return Buffer.byteLength(JSON.stringify(json));
}

/** Returns the fullest description of the tool that fits the limit on its size. */
export function describeCommandTool(tool: CommandTool, limits: StatedLimits): Tool {
  const describe = (definitions: readonly CommandDefinition[] | undefined): Tool => ({
    name: tool.name,
    description: toolDescription(tool),
    inputSchema: inputSchema(tool, definitions, limits),
    // A read that needs approval is not marked idempotent, since each repeat would ask a person again.
    annotations: tool.isReadOnly ? { ...READ_ANNOTATIONS, idempotentHint: !tool.needsApproval } : CHANGE_ANNOTATIONS,
  });
  for (const count of [MAX_MERGED_DEFINITIONS, 1]) {
    const described = describe(tool.definitions.slice(0, count));
    if (jsonBytes(described) <= LIMITS.toolBytes) return described;
  }
  return describe(undefined);
}

export function describeBuiltInTools({ waitSeconds }: StatedLimits): Tool[] {
  const count = (description: string): Schema => ({ type: 'integer', minimum: 1, description });
  const listHosts: Tool = {
    name: LIST_HOSTS,
    description:
      'Shows the hosts that you can reach, their tags, which are not answering, and why tools are missing. Call it first. It runs no command.',
    inputSchema: {
      type: 'object',
      properties: { hosts: { type: 'string', description: 'An expression, to see only what that selects.' } },
      additionalProperties: false,
    },
    annotations: READ_ANNOTATIONS,
  };
  const getResult: Tool = {
    name: GET_RESULT,
    description:
      `Gives the result of an earlier call, and waits up to ${waitSeconds} s if that is still running or waits for approval. ` +
      'It never runs anything again. Without a handle it lists the recent calls: use that after a timeout or a cancelled call.',
    inputSchema: {
      type: 'object',
      properties: {
        handle: { type: 'string', description: 'From the earlier result.' },
        first_group: count('The number of the first group to show, to see groups that were left out.'),
        from_line: count('Show only that group, from this line of its output on, with nothing cut between lines.'),
      },
      additionalProperties: false,
    },
    annotations: READ_ANNOTATIONS,
  };
  return [listHosts, getResult];
}

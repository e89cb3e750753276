// Reads the parameters, arguments and standard input that a model sends for a command. Here a filler could also be a
// real value, and the command would run with it: given "", `rm -r /srv/cache/{%dir%}` removes the whole cache.
import type { ParamRules } from '../../console/api/replies.js';
import { quoted } from '../../shared/text/printable.js';
import type { CommandTool } from '../tools/command-tools.js';
import {
  fromJsonText,
  inputError,
  isBlank,
  isEmptyList,
  isNoValueWord,
  listFromText,
  readEntries,
  unlessFiller,
} from './arguments.js';

function refuse(field: string, message: string): never {
  throw inputError([{ field, message }]);
}

/** Whether the operator has written this very value as a choice or as the default. */
function isListed(value: unknown, { choices = [], default: byDefault = [] }: ParamRules): boolean {
  return [choices, byDefault].flat().some((each) => String(each) === String(value));
}

/**
 * A model has no reason to put a filler in a required parameter, so the pattern of such a parameter may admit an empty
 * value.
 */
function takesBlank(value: unknown, rules: ParamRules): boolean {
  return isListed(value, rules) || (rules.required && rules.pattern !== undefined);
}

function takesNoValueWord(value: unknown, rules: ParamRules): boolean {
  const isInPattern = rules.pattern?.split(/[|()^$]/).includes(String(value)) === true;
  return rules.required || isListed(value, rules) || isInPattern || (value === false && rules.type === 'boolean');
}

function adviceFor({ required, default: byDefault }: ParamRules): string {
  if (required) return 'it is required, so send a value, or ask the user for one';
  const toDefault = byDefault === undefined ? '' : ` to get its default, ${quoted(String(byDefault))}`;
  return `send a value, or leave it out${toDefault}`;
}

/**
 * `allRules` has the rules of each definition that has this parameter. No message repeats a value, which may be a
 * secret.
 */
function readParam(name: string, sent: unknown, allRules: readonly ParamRules[]): unknown {
  const field = `params.${name}`;
  const isMultiple = allRules.some(({ multiple }) => multiple);
  const value = isMultiple && typeof sent === 'string' ? listFromText(field, sent) : sent;
  if (isEmptyList(value)) return undefined;
  const blanks = [value].flat().filter(isBlank);
  const refusingBlank = allRules.find((rules) => blanks.some((blank) => !takesBlank(blank, rules)));
  if (refusingBlank) refuse(field, `an empty value is not taken; ${adviceFor(refusingBlank)}`);
  const refusingWord =
    (isNoValueWord(value) || value === false) && allRules.find((rules) => !takesNoValueWord(value, rules));
  if (refusingWord) {
    const asValue = 'If you do mean this very text, send it as the only item of a list';
    refuse(field, `this reads as "no value"; ${adviceFor(refusingWord)}. ${asValue}`);
  }
  const isOnlyItem = !isMultiple && Array.isArray(value) && value.length === 1;
  return isOnlyItem ? value[0] : value;
}

/**
 * A host may have gained the parameter since it was last asked, so an unknown parameter gets rules that refuse fillers
 * too.
 */
function findParamRules(name: string, { definitions }: CommandTool): ParamRules[] {
  const known = definitions.flatMap(({ params }) => params.filter((rules) => rules.name === name));
  return known.length > 0 ? known : [{ name, type: 'string', required: false, multiple: false, secret: false }];
}

export function readParams(tool: CommandTool, sent: unknown): unknown {
  const params = fromJsonText(unlessFiller(sent));
  if (typeof params !== 'object' || params === null || Array.isArray(params)) return params;
  return readEntries(params, (name, value) => readParam(name, value, findParamRules(name, tool)));
}

export function readArgs(sent: unknown): unknown {
  const args = typeof sent === 'string' ? listFromText('args', sent) : sent;
  if (isNoValueWord(args)) refuse('args', 'this reads as "no value"; leave it out, or send a list of words');
  const hasOnlyBlanks = Array.isArray(args) && args.length > 0 && args.every(isBlank);
  if (hasOnlyBlanks) refuse('args', 'its words are all empty; leave it out to give no arguments');
  return args;
}

/** A JSON document such as `{}` is ordinary input, and so is any text that ends its line. */
export function readStdin(sent: unknown): unknown {
  if (typeof sent === 'string' && /^[a-z/]+$/i.test(sent) && isNoValueWord(sent)) {
    refuse('stdin', 'this reads as "no value"; leave it out, or add a newline if you do mean this very text');
  }
  return sent === '' || isEmptyList(sent) ? undefined : sent;
}

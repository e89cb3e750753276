import { resolve } from 'node:path';
import { folderFault } from '../../shared/process/program.js';
import {
  checkParam,
  checkValues,
  DEFAULT_MAX_LENGTH,
  type Param,
  type ParamValue,
  toValueList,
} from '../../shared/protocol/params.js';
import { compilePattern, type Pattern } from '../../shared/protocol/pattern.js';
import { reasonOf } from '../../shared/text/errors.js';
import { printable, quoted } from '../../shared/text/printable.js';
import { FREE_ARGS } from '../command/template.js';
import type { Location } from './findings.js';
import type { ParamKeys } from './schema.js';

export const VARIABLE_NAME = /^[A-Za-z_]\w*$/;

const SET_BY_DAEMON = /^FOCA_(?:REQUEST_ID|CALLER)$/;

/** Variables that choose what code runs. */
const CODE_VARIABLE =
  /^(?:PATH|IFS|ENV|BASH_ENV|SHELLOPTS|PS4|(?:LD|DYLD)_\w+|NODE_OPTIONS|PERL5(?:OPT|LIB)|PYTHON(?:PATH|STARTUP|HOME)|RUBY(?:OPT|LIB))$/;

/** The keys that only some types of parameter may have, and those types. */
const TYPES_BY_KEY = {
  under: ['path'],
  min: ['integer'],
  max: ['integer'],
  pattern: ['string', 'path'],
  max_length: ['string', 'path'],
  choices: ['string', 'integer', 'path'],
} as const;

export function definePattern(source: string | undefined, location: Location): Pattern | undefined {
  try {
    return source === undefined ? undefined : compilePattern(source);
  } catch (error) {
    return location.error(
      `bad pattern (RE2 syntax has no look-around or back-references): ${printable(reasonOf(error))}`,
    );
  }
}

function callerMaySet(variable: string): boolean {
  return VARIABLE_NAME.test(variable) && !CODE_VARIABLE.test(variable) && !SET_BY_DAEMON.test(variable);
}

function checkKeys(name: string, type: Param['type'], keys: ParamKeys, location: Location): void {
  if (!/^[A-Za-z][\w-]*$/.test(name) || name === 'args' || name === FREE_ARGS) {
    location.error(
      `${quoted(name)} cannot name a parameter: use a letter, then letters, digits, _ or -, and not "args"`,
    );
  }
  for (const [key, types] of Object.entries<readonly string[]>(TYPES_BY_KEY)) {
    if (key in keys && !types.includes(type)) location.at(key).error(`"${key}" needs "type: ${types[0]}"`);
  }
  if (type === 'path' && keys.under === undefined) location.error(`the path parameter ${quoted(name)} needs "under"`);
  if (keys.choices?.length === 0) location.at('choices').error('"choices" is empty');
  if (keys.choices && keys.pattern !== undefined) location.at('pattern').error('use "choices" or "pattern", not both');
  const lowest = keys.min ?? (keys.allow_dash ? -Infinity : 0);
  if (keys.max !== undefined && keys.max < lowest) {
    location.at('max').error('"max" is below "min", which is 0 unless it is set');
  }
  if (keys.optional && keys.default !== undefined) {
    location.at('optional').error('use "optional" or "default", not both: with a default it is never absent');
  }
  if (keys.env !== undefined && !callerMaySet(keys.env)) {
    location.at('env').error(`a caller cannot set the variable ${quoted(keys.env)}; choose another name`);
  }
}

function reportBadValue<T>(location: Location, key: string, check: () => T): T | undefined {
  try {
    return check();
  } catch (error) {
    return location.at(key).error(`bad value in "${key}": ${reasonOf(error)}`);
  }
}

function defineDefault(param: Param, written: ParamValue, location: Location): ParamValue | undefined {
  const isMultiple = param.maxValues !== undefined;
  const values = toValueList(written);
  if (typeof written !== 'string' && !isMultiple) {
    return location.at('default').error('a list in "default" needs "multiple: yes"');
  }
  if (values.length === 0) return location.at('default').error('"default" is empty; write "optional: yes" instead');
  // An empty default stands for no text, whatever the pattern.
  if (written === '' && param.type === 'string') return isMultiple ? values : written;
  return reportBadValue(location, 'default', () => checkValues(param, values));
}

export function defineParam(name: string, keys: ParamKeys, location: Location): Param {
  const type = keys.type ?? 'string';
  checkKeys(name, type, keys, location);
  const under = keys.under === undefined ? undefined : resolve(location.folder, keys.under);
  if (under && folderFault(under)) location.at('under').warn(`${under} is not a folder that can be entered`);
  const param: Param = {
    name,
    type,
    description: keys.description,
    under,
    choices: keys.choices,
    pattern: definePattern(keys.pattern, location.at('pattern')),
    min: keys.min,
    max: keys.max,
    maxLength: keys.max_length ?? DEFAULT_MAX_LENGTH,
    allowDash: keys.allow_dash ?? false,
    secret: keys.secret ?? false,
    optional: keys.optional ?? false,
    maxValues: keys.multiple || undefined,
    env: keys.env,
  };
  for (const choice of keys.choices ?? []) reportBadValue(location, 'choices', () => checkParam(param, choice));
  return { ...param, default: keys.default === undefined ? undefined : defineDefault(param, keys.default, location) };
}

import { resolve } from 'node:path';
import { checkParam, DEFAULT_MAX_LENGTH, type Param } from '../command/params.js';
import { compilePattern, type Pattern } from '../command/pattern.js';
import { FREE_ARGS } from '../command/placeholder.js';
import { folderFault } from '../process/program.js';
import { reasonOf } from '../text/errors.js';
import { printable, quoted } from '../text/printable.js';
import type { Place } from './findings.js';
import type { ParamKeys } from './schema.js';

export const VARIABLE_NAME = /^[A-Za-z_]\w*$/;

/** Variables that choose what code runs, or that the daemon vouches for. */
const CONTROLLING_VARIABLE =
  /^(?:PATH|IFS|ENV|BASH_ENV|SHELLOPTS|PS4|(?:LD|DYLD)_\w+|NODE_OPTIONS|PERL5(?:OPT|LIB)|PYTHON(?:PATH|STARTUP|HOME)|RUBY(?:OPT|LIB)|FOCA_(?:REQUEST_ID|CALLER))$/;

const TYPES_BY_KEY = {
  under: ['path'],
  min: ['integer'],
  max: ['integer'],
  pattern: ['string', 'path'],
  max_length: ['string', 'path'],
  choices: ['string', 'integer', 'path'],
} as const;

export function definePattern(source: string | undefined, place: Place): Pattern | undefined {
  try {
    return source === undefined ? undefined : compilePattern(source);
  } catch (error) {
    return place.error(`bad pattern (RE2 syntax has no look-around or back-references): ${printable(reasonOf(error))}`);
  }
}

function checkKeys(name: string, type: Param['type'], keys: ParamKeys, place: Place): void {
  if (!/^[A-Za-z][\w-]*$/.test(name) || name === 'args' || name === FREE_ARGS) {
    place.error(`${quoted(name)} cannot name a parameter: use a letter, then letters, digits, _ or -, and not "args"`);
  }
  for (const [key, types] of Object.entries<readonly string[]>(TYPES_BY_KEY)) {
    if (key in keys && !types.includes(type)) place.at(key).error(`"${key}" needs "type: ${types[0]}"`);
  }
  if (type === 'path' && keys.under === undefined) place.error(`the path parameter ${quoted(name)} needs "under"`);
  if (keys.choices?.length === 0) place.at('choices').error('"choices" is empty');
  if (keys.choices && keys.pattern !== undefined) place.at('pattern').error('use "choices" or "pattern", not both');
  if (keys.max !== undefined && keys.max < (keys.min ?? (keys.allow_dash ? keys.max : 0))) {
    place.at('max').error('"max" is below "min", which is 0 unless it is set');
  }
  if (keys.env !== undefined && (!VARIABLE_NAME.test(keys.env) || CONTROLLING_VARIABLE.test(keys.env))) {
    place.at('env').error(`a caller cannot set the variable ${quoted(keys.env)}; choose another name`);
  }
}

export function defineParam(name: string, keys: ParamKeys, place: Place): Param {
  const type = keys.type ?? 'string';
  checkKeys(name, type, keys, place);
  const under = keys.under === undefined ? undefined : resolve(place.folder, keys.under);
  if (under && folderFault(under)) place.at('under').warn(`${under} is not a folder that can be entered`);
  const param: Param = {
    name,
    type,
    description: keys.description,
    under,
    choices: keys.choices,
    pattern: definePattern(keys.pattern, place.at('pattern')),
    min: keys.min,
    max: keys.max,
    maxLength: keys.max_length ?? DEFAULT_MAX_LENGTH,
    allowDash: keys.allow_dash ?? false,
    secret: keys.secret ?? false,
    env: keys.env,
  };
  const checked = (value: string, key: string): string | undefined => {
    try {
      return checkParam(param, value);
    } catch (error) {
      return place.at(key).error(`bad value in "${key}": ${reasonOf(error)}`);
    }
  };
  for (const choice of keys.choices ?? []) checked(choice, 'choices');
  // An empty default is how an operator makes text optional, whatever its pattern.
  const unchecked = keys.default === undefined || (keys.default === '' && type === 'string');
  return { ...param, default: unchecked ? keys.default : checked(keys.default ?? '', 'default') };
}

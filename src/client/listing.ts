// Parses a daemon's list of commands. A field that is missing or has the wrong type gets its default.
import { asRestartKind } from '../shared/protocol/restarts.js';
import { asNumber, asObject, asString, type JsonObject, parseJsonObject } from './http/json-fields.js';
import type { CommandInfo, ParamInfo, ParamValue } from './inspection-types.js';

export const LISTING_PATH = '/-/commands';

function isParamValue(value: unknown): value is ParamValue {
  return ['string', 'boolean'].includes(typeof value) || Number.isFinite(value);
}

function asValues(value: unknown): ParamValue[] | undefined {
  return Array.isArray(value) ? value.filter(isParamValue) : undefined;
}

function parseParam(name: string, json: JsonObject): ParamInfo {
  return {
    name,
    type: asString(json.type) ?? 'string',
    description: asString(json.description),
    required: json.required === true,
    optional: json.optional === true,
    multiple: json.multiple === true,
    maxValues: asNumber(json.max_values),
    secret: json.secret === true,
    allowDash: typeof json.allow_dash === 'boolean' ? json.allow_dash : undefined,
    default: isParamValue(json.default) ? json.default : asValues(json.default),
    choices: asValues(json.choices),
    pattern: asString(json.pattern),
    under: asString(json.under),
    min: asNumber(json.min),
    max: asNumber(json.max),
    maxLength: asNumber(json.max_length),
  };
}

function parseCommand(name: string, json: JsonObject): CommandInfo {
  const args = asObject(json.args);
  const params = Object.entries(asObject(json.params) ?? {});
  return {
    name,
    description: asString(json.description),
    readOnly: json.read_only === true,
    restarts: asRestartKind(json.restarts),
    methods: asValues(json.methods)?.map(String) ?? [],
    args: args && { max: asNumber(args.max), pattern: asString(args.pattern) },
    params: params.map(([param, rules]) => parseParam(param, asObject(rules) ?? {})),
    maxStdin: asNumber(json.stdin) ?? 0,
    stream: json.stream === true,
    timeoutSeconds: asNumber(json.timeout_seconds),
  };
}

/** Returns `undefined` if the body is not a daemon's list of commands. */
export function parseListing(body: Buffer): CommandInfo[] | undefined {
  const commands = parseJsonObject(body)?.commands;
  if (!Array.isArray(commands)) return undefined;
  return commands.flatMap((entry) => {
    const json = asObject(entry);
    const name = asString(json?.name);
    return json && name !== undefined ? parseCommand(name, json) : [];
  });
}

// Describes the commands that a caller may run as an OpenAPI document.
import { NOTICES, REFUSALS, RUN_OUTCOMES } from '../../shared/protocol/outcome.js';
import { isRequired, type Param } from '../../shared/protocol/params.js';
import { VERSION } from '../../shared/protocol/version.js';
import { HEADER, MEDIA } from '../../shared/protocol/wire.js';
import type { Command } from '../command/command.js';
import { pageReply, type Reply } from '../reply/reply.js';
import { type AdmittedCall, allowedCommands } from '../request/admit.js';
import { jsonSchemaPattern } from './json-schema-pattern.js';
import { describeParam, shellName } from './listing.js';

const STRING = { type: 'string' };

const resultFields = {
  command: STRING,
  outcome: { enum: RUN_OUTCOMES },
  exit_code: { type: ['integer', 'null'] },
  signal: { type: ['string', 'null'] },
  stdout: STRING,
  stderr: STRING,
  truncated: { type: 'boolean' },
  cached: { type: 'boolean' },
  duration_ms: { type: 'number' },
  request_id: STRING,
};

const schemas = {
  Result: {
    type: 'object',
    required: Object.keys(resultFields),
    properties: {
      ...resultFields,
      message: STRING,
      unstarted: { const: true },
      stdout_base64: STRING,
      stderr_base64: STRING,
    },
  },
  Notice: {
    type: 'object',
    required: ['outcome', 'message'],
    properties: { outcome: { enum: [...REFUSALS, ...NOTICES] }, message: STRING },
  },
};

function response(description: string, ...names: (keyof typeof schemas)[]): object {
  const schema = { anyOf: names.map((name) => ({ $ref: `#/components/schemas/${name}` })) };
  return { description, content: { [MEDIA.json]: { schema }, 'text/plain': { schema: STRING } } };
}

const responses = {
  200: response('The command ended as ok or skipped.', 'Result'),
  202: response('The run goes on; Location says where to ask.', 'Notice'),
  default: response('The command did not succeed, or the call was refused.', 'Result', 'Notice'),
};

function paramSchema(param: Param): object {
  const rules = describeParam(param);
  const value = {
    type: param.type === 'path' ? 'string' : param.type,
    format: param.secret ? 'password' : undefined,
    enum: rules.choices,
    pattern: rules.pattern && jsonSchemaPattern(rules.pattern),
    'x-foca-re2-pattern': rules.pattern,
    minimum: rules.min,
    maximum: rules.max,
    maxLength: rules.max_length,
  };
  const list = { type: 'array', items: value, minItems: rules.required ? 1 : 0, maxItems: rules.max_values };
  return { ...(rules.multiple ? list : value), description: rules.description, default: rules.default };
}

function jsonBody({ args, params }: Command): object {
  const required = [...params.values()].filter(isRequired).map(({ name }) => name);
  const properties = Object.fromEntries([...params].map(([name, param]) => [name, paramSchema(param)]));
  const schema = {
    type: 'object',
    additionalProperties: false,
    required: required.length > 0 ? ['params'] : [],
    properties: {
      args: { type: 'array', items: STRING, maxItems: args?.max ?? 0 },
      params: { type: 'object', additionalProperties: false, required, properties },
    },
  };
  return { required: required.length > 0, content: { [MEDIA.json]: { schema } } };
}

function operation(command: Command, method: string): object {
  const inBody = method === 'POST' && command.maxStdin === 0;
  const parameters: object[] = [{ name: HEADER.idempotencyKey, in: 'header', schema: STRING }];
  if (!inBody) {
    for (const param of command.params.values()) {
      parameters.push({
        name: param.name,
        in: 'query',
        required: isRequired(param),
        schema: paramSchema(param),
      });
    }
    if (command.args) {
      parameters.push({ name: 'args', in: 'query', description: 'Split at spaces; quotes group.', schema: STRING });
    }
  }
  const stdin = { description: 'Standard input.', content: { 'application/octet-stream': {} } };
  const body = inBody ? jsonBody(command) : stdin;
  return {
    operationId: `${method.toLowerCase()}_${command.name}`,
    summary: command.description,
    'x-foca-read-only': command.readOnly,
    'x-foca-restarts': command.restarts,
    'x-foca-shell': shellName(command),
    'x-foca-keep': command.keep,
    parameters,
    requestBody: method === 'GET' ? undefined : body,
    responses,
  };
}

export function openApi(admitted: AdmittedCall): Reply {
  const paths = allowedCommands(admitted).map((command) => [
    `/foca/${encodeURIComponent(command.name)}`,
    Object.fromEntries(command.methods.map((method) => [method.toLowerCase(), operation(command, method)])),
  ]);
  const parameters = [{ name: 'key', in: 'path', required: true, schema: STRING }];
  const document = {
    openapi: '3.1.0',
    info: { title: 'Foca', version: VERSION, description: 'The commands that this caller may run.' },
    security: [{}, { token: [] }, { certificate: [] }],
    paths: {
      ...Object.fromEntries(paths),
      '/-/runs/{key}': {
        parameters,
        get: { operationId: 'showRun', summary: 'The result of a remembered run', responses },
        delete: { operationId: 'cancelRun', summary: 'Cancel a remembered run', responses },
      },
    },
    components: {
      schemas,
      securitySchemes: { token: { type: 'http', scheme: 'bearer' }, certificate: { type: 'mutualTLS' } },
    },
  };
  return pageReply(`${JSON.stringify(document)}\n`, MEDIA.json);
}

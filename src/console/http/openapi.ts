import * as z from 'zod/mini';
import { VERSION } from '../../index.js';
import * as replies from '../api/replies.js';
import * as requests from '../api/requests.js';

interface Operation {
  readonly summary: string;
  readonly query?: z.ZodMiniObject;
  readonly body?: z.ZodMiniType;
  readonly reply?: z.ZodMiniType;
}

const decision = (summary: string, body: z.ZodMiniType): Operation => ({ summary, body, reply: replies.jobDetail });

const OPERATIONS: Readonly<Record<string, Operation>> = {
  'post /api/jobs': { summary: 'Ask for a job', body: requests.jobRequest, reply: replies.jobDetail },
  'post /api/preview': { summary: 'Check a job, and see its plan', body: requests.jobRequest, reply: replies.preview },
  'get /api/jobs': {
    summary: 'A page of jobs, the newest first',
    query: requests.historyQuery,
    reply: replies.jobPage,
  },
  'get /api/jobs/{id}': { summary: 'A job and its results', query: requests.jobQuery, reply: replies.jobWithResults },
  'get /api/jobs/{id}/groups': { summary: 'Its equal answers', query: requests.groupsQuery, reply: replies.groupPage },
  'get /api/jobs/{id}/events': { summary: 'Server-sent events: "job", "hosts", and "end" when it is over' },
  'post /api/jobs/{id}/approve': decision("Approve another user's job, and start it", requests.verdictRequest),
  'post /api/jobs/{id}/reject': decision("Reject another user's job", requests.verdictRequest),
  'post /api/jobs/{id}/stop': decision(
    'Start no more hosts, withdraw a job that waits, or close an interrupted one',
    requests.stopRequest,
  ),
  'post /api/jobs/{id}/resume': decision('Go on with a job, or retry its hosts', requests.resumeRequest),
  'get /api/fleet': { summary: 'How each host is, and the tags', reply: replies.fleet },
  'get /api/commands': { summary: 'What may be run', query: requests.commandsQuery, reply: replies.commandList },
  'get /api/hosts': { summary: 'The hosts of an expression', query: requests.hostsQuery, reply: replies.selection },
  'get /api/session': { summary: 'Who the token is for', reply: replies.session },
};

/** As input, an object may have more fields than these, and later versions' replies will. */
function schemaOf(schema: z.ZodMiniType): z.core.JSONSchema.JSONSchema {
  const { $schema, ...rest } = z.toJSONSchema(schema, { io: 'input' });
  return rest;
}

function jsonOf(schema: z.ZodMiniType): object {
  return { 'application/json': { schema: schemaOf(schema) } };
}

function queryParameters(query: z.ZodMiniObject | undefined): object[] {
  const { properties = {}, required = [] } = query ? schemaOf(query) : {};
  return Object.entries(properties).map(([name, schema]) => ({
    name,
    in: 'query',
    required: required.includes(name),
    schema,
  }));
}

function describe(route: string, { summary, query, body, reply }: Operation): object {
  const creates = route === 'post /api/jobs';
  const text = { type: 'string' };
  const content = reply ? jsonOf(reply) : { 'text/event-stream': { schema: text } };
  return {
    summary,
    parameters: [
      ...(route.includes('{id}') ? [{ name: 'id', in: 'path', required: true, schema: text }] : []),
      ...(creates ? [{ name: 'Idempotency-Key', in: 'header', schema: text }] : []),
      ...queryParameters(query),
    ],
    requestBody: body && { required: body === requests.jobRequest, content: jsonOf(body) },
    responses: {
      [creates ? 201 : 200]: { description: summary, content },
      default: { description: 'A refusal. Nothing has started or changed', content: jsonOf(replies.failure) },
    },
  };
}

export function openApiDocument(): object {
  const paths: Record<string, object> = {};
  for (const [route, operation] of Object.entries(OPERATIONS)) {
    const [method = '', path = ''] = route.split(' ');
    paths[path] = { ...paths[path], [method]: describe(route, operation) };
  }
  return {
    openapi: '3.1.0',
    info: { title: 'foca-console', version: VERSION },
    security: [{ token: [] }],
    paths,
    components: { securitySchemes: { token: { type: 'http', scheme: 'bearer' } } },
  };
}

// Builds the API's OpenAPI document from the schemas in api/.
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

const jobAction = (summary: string, body: z.ZodMiniType): Operation => ({ summary, body, reply: replies.jobDetail });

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
  'post /api/jobs/{id}/approve': jobAction("Approve another user's job, and start it", requests.reviewRequest),
  'post /api/jobs/{id}/reject': jobAction("Reject another user's job", requests.reviewRequest),
  'post /api/jobs/{id}/stop': jobAction(
    'Start no more hosts, withdraw a job that waits, or close an interrupted one',
    requests.stopRequest,
  ),
  'post /api/jobs/{id}/resume': jobAction('Go on with a job, or retry its hosts', requests.resumeRequest),
  'get /api/fleet': { summary: 'How each host is, and the tags', reply: replies.fleet },
  'get /api/commands': { summary: 'What may be run', query: requests.commandsQuery, reply: replies.commandList },
  'get /api/hosts': { summary: 'The hosts of an expression', query: requests.hostsQuery, reply: replies.selection },
  'get /api/session': { summary: 'Who the token is for', reply: replies.session },
};

/** The `input` form lets an object have more fields than the schema lists, as the replies of later versions will. */
function toJsonSchema(schema: z.ZodMiniType): z.core.JSONSchema.JSONSchema {
  const { $schema, ...rest } = z.toJSONSchema(schema, { io: 'input' });
  return rest;
}

function jsonContent(schema: z.ZodMiniType): object {
  return { 'application/json': { schema: toJsonSchema(schema) } };
}

function queryParameters(query: z.ZodMiniObject | undefined): object[] {
  const { properties = {}, required = [] } = query ? toJsonSchema(query) : {};
  return Object.entries(properties).map(([name, schema]) => ({
    name,
    in: 'query',
    required: required.includes(name),
    schema,
  }));
}

function describeOperation(route: string, { summary, query, body, reply }: Operation): object {
  const createsJob = route === 'post /api/jobs';
  const text = { type: 'string' };
  const content = reply ? jsonContent(reply) : { 'text/event-stream': { schema: text } };
  return {
    summary,
    parameters: [
      ...(route.includes('{id}') ? [{ name: 'id', in: 'path', required: true, schema: text }] : []),
      ...(createsJob ? [{ name: 'Idempotency-Key', in: 'header', schema: text }] : []),
      ...queryParameters(query),
    ],
    requestBody: body && { required: body === requests.jobRequest, content: jsonContent(body) },
    responses: {
      [createsJob ? 201 : 200]: { description: summary, content },
      default: { description: 'A refusal. Nothing has started or changed', content: jsonContent(replies.failure) },
    },
  };
}

export function openApiDocument(): object {
  const paths: Record<string, object> = {};
  for (const [route, operation] of Object.entries(OPERATIONS)) {
    const [method = '', path = ''] = route.split(' ');
    paths[path] = { ...paths[path], [method]: describeOperation(route, operation) };
  }
  return {
    openapi: '3.1.0',
    info: { title: 'foca-console', version: VERSION },
    security: [{ token: [] }],
    paths,
    components: { securitySchemes: { token: { type: 'http', scheme: 'bearer' } } },
  };
}

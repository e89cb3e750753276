import { Hono, type Next } from 'hono';
import { streamSSE } from 'hono/streaming';
import * as requests from '../api/requests.js';
import { ApiError } from '../api-error.js';
import type { Job } from '../jobs/store/job.js';
import { groupPage } from '../jobs/views/groups.js';
import { detailOf, historyOf } from '../jobs/views/job-views.js';
import { LIMITS } from '../limits.js';
import type { Services } from '../services.js';
import type { Rights } from '../users/rights.js';
import { bodyOf, type Call, type Env, onClose, queryOf } from './call.js';
import { JobEvents } from './events.js';
import { sendLongJson } from './long-json.js';
import { Places } from './slots.js';

function idempotencyKeyOf(call: Call): string | undefined {
  const key = call.req.header('Idempotency-Key');
  if (key === undefined || /^[ -~]{1,200}$/.test(key)) return key;
  throw new ApiError('bad_request', 'An Idempotency-Key is 1 to 200 ASCII characters');
}

export function jobRoutes(services: Services): Hono<Env> {
  const { store, runner, filing, decisions, access, fleet } = services;
  const streams = new Places('event streams', LIMITS.streamsPerUser, LIMITS.streams);

  /** Until a discovery has found the hosts, nobody can tell which jobs a user with `hosts` may see. */
  function lacksHosts(rights: Rights): boolean {
    return !rights.hasAllHosts && !fleet.lastScope;
  }

  /** If the discovery fails, users still have their own jobs. */
  async function discoverFirst(call: Call, next: Next): Promise<void> {
    if (lacksHosts(call.var.rights)) await fleet.scope().catch(() => {});
    call.set('rights', await access.rightsForToken(call.var.tokenHash, fleet.lastScope));
    await next();
  }

  /** A job that a user may not see is not told from one that does not exist. */
  function jobOf(call: Call, rights: Rights = call.var.rights): Job {
    const job = store.get(call.req.param('id') ?? '');
    if (job && rights.maySee(job.record)) return job;
    if (lacksHosts(rights)) {
      throw new ApiError('unavailable', `No host has been discovered yet, so ${rights.name} sees only their own jobs`);
    }
    throw new ApiError('not_found', `There is no such job that ${rights.name} may see`);
  }

  /** A body can take long to come, so the user is looked up again after it. */
  async function decide<Body>(
    call: Call,
    body: Promise<Body>,
    decision: (job: Job, body: Body, rights: Rights) => unknown,
  ): Promise<Response> {
    const request = await body;
    const rights = await access.rightsForToken(call.var.tokenHash, fleet.lastScope);
    const job = jobOf(call, rights);
    await decision(job, request, rights);
    return call.json(detailOf(job, runner, rights));
  }

  /** Each host repeats its answer, so the whole can be far larger than what is stored. It is sent in pieces. */
  function sendJob(call: Call): Response {
    const job = jobOf(call);
    const detail = detailOf(job, runner, call.var.rights);
    if (queryOf(call, requests.jobQuery).results === 'none') return call.json({ ...detail, results: [] });
    const hosts = runner.hostsOf(job);
    const results = job.record.work.hosts.map((host) => hosts.resultOf(host));
    return sendLongJson(call, detail, 'results', results);
  }

  function sendGroups(call: Call): Response {
    const { groups, ...head } = groupPage(runner.hostsOf(jobOf(call)), queryOf(call, requests.groupsQuery));
    return sendLongJson(call, head, 'groups', groups);
  }

  function sendEvents(call: Call): Response {
    const events = new JobEvents(jobOf(call), call.var, services);
    // Nobody would read the stream of a HEAD, so it would never end.
    if (call.env.incoming.method === 'HEAD') return call.body(null, 200, { 'Content-Type': 'text/event-stream' });
    const free = streams.take(call.var.rights.name);
    onClose(call, () => {
      free();
      events.end();
    });
    // nginx would otherwise hold the events back.
    call.header('X-Accel-Buffering', 'no');
    return streamSSE(call, (body) => events.send(body));
  }

  return new Hono<Env>()
    .use('/jobs/*', discoverFirst)
    .post('/preview', async (call) => {
      return call.json(await filing.preview(call.var.tokenHash, await bodyOf(call, requests.jobRequest)));
    })
    .post('/jobs', async (call) => {
      const job = await filing.file(
        call.var.tokenHash,
        await bodyOf(call, requests.jobRequest),
        idempotencyKeyOf(call),
      );
      return call.json(detailOf(job, runner, call.var.rights), 201, { Location: `/api/jobs/${job.record.id}` });
    })
    .get('/jobs', async (call) => {
      return call.json(await historyOf(queryOf(call, requests.historyQuery), runner, call.var.rights));
    })
    .get('/jobs/:id', sendJob)
    .get('/jobs/:id/events', sendEvents)
    .get('/jobs/:id/groups', sendGroups)
    .post('/jobs/:id/approve', (call) =>
      decide(call, bodyOf(call, requests.verdictRequest), (job, body) =>
        decisions.approve(job, call.var.tokenHash, body),
      ),
    )
    .post('/jobs/:id/reject', (call) =>
      decide(call, bodyOf(call, requests.verdictRequest), (job, body, rights) => decisions.reject(job, rights, body)),
    )
    .post('/jobs/:id/stop', (call) =>
      decide(call, bodyOf(call, requests.stopRequest), (job, { now = false }, rights) =>
        decisions.stop(job, rights, now),
      ),
    )
    .post('/jobs/:id/resume', (call) =>
      decide(call, bodyOf(call, requests.resumeRequest), (job, body) =>
        decisions.resume(job, call.var.tokenHash, body),
      ),
    );
}

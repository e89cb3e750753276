import { Hono, type Next } from 'hono';
import { streamSSE } from 'hono/streaming';
import * as requests from '../api/requests.js';
import { ApiError } from '../api-error.js';
import type { Job } from '../jobs/store/job.js';
import { groupPage, historyPage, jobDetail } from '../jobs/views/job-views.js';
import { LIMITS } from '../limits.js';
import type { Services } from '../services.js';
import type { Rights } from '../users/rights.js';
import { type Call, type Env, onClose, readBody, readQuery, sendLongJson } from './call.js';
import { JobEvents } from './events.js';
import { Slots } from './slots.js';

function readIdempotencyKey(call: Call): string | undefined {
  const key = call.req.header('Idempotency-Key');
  if (key === undefined || /^[ -~]{1,200}$/.test(key)) return key;
  throw new ApiError('bad_request', 'An Idempotency-Key is 1 to 200 ASCII characters');
}

export function jobRoutes(services: Services): Hono<Env> {
  const { store, runner, submitter, actions, access, fleet } = services;
  const streamSlots = new Slots('event streams', LIMITS.streamsPerUser, LIMITS.streams);

  /** Until a discovery has found the hosts, nobody can tell which jobs a user with `hosts` may see. */
  function awaitsDiscovery(rights: Rights): boolean {
    return !rights.hasAllHosts && !fleet.lastScope;
  }

  /** Runs the first discovery if the user needs it. If it fails, the user still sees their own jobs. */
  async function discoverFirst(call: Call, next: Next): Promise<void> {
    if (awaitsDiscovery(call.var.rights)) await fleet.scope().catch(() => {});
    call.set('rights', await access.rightsForToken(call.var.tokenHash, fleet.lastScope));
    await next();
  }

  /** A job that the user may not see gets the same reply as a job that does not exist. */
  function findVisibleJob(call: Call, rights: Rights = call.var.rights): Job {
    const job = store.get(call.req.param('id') ?? '');
    if (job && rights.maySee(job.record)) return job;
    if (awaitsDiscovery(rights)) {
      throw new ApiError('unavailable', `No host has been discovered yet, so ${rights.name} sees only their own jobs`);
    }
    throw new ApiError('not_found', `There is no such job that ${rights.name} may see`);
  }

  /** A body can take long to arrive, so the user is looked up again once it has been read. */
  async function actOnJob<Body>(
    call: Call,
    body: Promise<Body>,
    action: (job: Job, body: Body, rights: Rights) => unknown,
  ): Promise<Response> {
    const request = await body;
    const rights = await access.rightsForToken(call.var.tokenHash, fleet.lastScope);
    const job = findVisibleJob(call, rights);
    await action(job, request, rights);
    return call.json(jobDetail(job, runner, rights));
  }

  /**
   * The reply repeats a shared answer for each host, so it can be far larger than the stored job. It is therefore sent
   * in chunks.
   */
  function sendJob(call: Call): Response {
    const job = findVisibleJob(call);
    const detail = jobDetail(job, runner, call.var.rights);
    if (readQuery(call, requests.jobQuery).results === 'none') return call.json({ ...detail, results: [] });
    const hosts = runner.jobHosts(job);
    const results = job.record.work.hosts.map((host) => hosts.result(host));
    return sendLongJson(call, detail, 'results', results);
  }

  function sendGroups(call: Call): Response {
    const { groups, ...head } = groupPage(runner.jobHosts(findVisibleJob(call)), readQuery(call, requests.groupsQuery));
    return sendLongJson(call, head, 'groups', groups);
  }

  function sendEvents(call: Call): Response {
    const events = new JobEvents(findVisibleJob(call), call.var, services);
    // Nobody would read the stream of a HEAD, so it would never end.
    if (call.env.incoming.method === 'HEAD') return call.body(null, 200, { 'Content-Type': 'text/event-stream' });
    const releaseSlot = streamSlots.acquire(call.var.rights.name);
    onClose(call, () => {
      releaseSlot();
      events.end();
    });
    // Without this header, nginx would buffer the events.
    call.header('X-Accel-Buffering', 'no');
    return streamSSE(call, (body) => events.send(body));
  }

  return new Hono<Env>()
    .use('/jobs/*', discoverFirst)
    .post('/preview', async (call) => {
      return call.json(await submitter.preview(call.var.tokenHash, await readBody(call, requests.jobRequest)));
    })
    .post('/jobs', async (call) => {
      const request = await readBody(call, requests.jobRequest);
      const job = await submitter.submit(call.var.tokenHash, request, readIdempotencyKey(call));
      return call.json(jobDetail(job, runner, call.var.rights), 201, { Location: `/api/jobs/${job.record.id}` });
    })
    .get('/jobs', async (call) => {
      return call.json(await historyPage(readQuery(call, requests.historyQuery), runner, call.var.rights));
    })
    .get('/jobs/:id', sendJob)
    .get('/jobs/:id/events', sendEvents)
    .get('/jobs/:id/groups', sendGroups)
    .post('/jobs/:id/approve', (call) =>
      actOnJob(call, readBody(call, requests.reviewRequest), (job, body) =>
        actions.approve(job, call.var.tokenHash, body),
      ),
    )
    .post('/jobs/:id/reject', (call) =>
      actOnJob(call, readBody(call, requests.reviewRequest), (job, body, rights) => actions.reject(job, rights, body)),
    )
    .post('/jobs/:id/stop', (call) =>
      actOnJob(call, readBody(call, requests.stopRequest), (job, { now = false }, rights) =>
        actions.stop(job, rights, now),
      ),
    )
    .post('/jobs/:id/resume', (call) =>
      actOnJob(call, readBody(call, requests.resumeRequest), (job, body) =>
        actions.resume(job, call.var.tokenHash, body),
      ),
    );
}

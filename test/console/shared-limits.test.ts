import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { outcomesOf, startTeam, TEAM, tokenOf } from '../support/console.js';
import { connectAgent } from '../support/mcp.js';
import { until } from '../support/programs.js';

/** All but the last host are `@web`, of which the policy lets `max` be down. */
function startLimited(max, options) {
  const files = { 'policy.yaml': `constraint: { $web: ${max} }`, token: tokenOf('oncall') };
  return startTeam({ args: ['--policy', 'policy.yaml'], files, ...options });
}

const deployOn = ({ host }) => ({ hosts: host, command: 'deploy' });
const waits = ({ message }) => message?.startsWith('it waits for an earlier job');

/** Starts a job that stays under way on this host until its `hold` is cleared. */
async function holdJob(api, host) {
  host.set('hold');
  const id = await api.file(deployOn(host));
  await until(() => host.runs().length > 0);
  return id;
}

describe("a policy's limit", () => {
  test('makes a job wait for an earlier one, but not a read or a job outside the limit', async () => {
    const site = await startLimited(1);
    const [web1, web2, db] = site.hosts;
    const api = site.as('oncall');
    const first = await holdJob(api, web1);

    const second = await api.file(deployOn(web2));
    await api.jobWhen(second, waits);
    const outside = await api.run(deployOn(db));
    const read = await api.run({ hosts: web2.host, command: 'healthy', rollout: { window: 1 } });

    expect([outside.state, read.state]).toEqual(['succeeded', 'succeeded']);
    expect(web2.runs()).toEqual([]);
    expect(outcomesOf(await api.job(second))).toEqual(['waiting']);

    web1.clear('hold');

    expect(await api.ended(first)).toMatchObject({ state: 'succeeded' });
    expect(await api.ended(second)).toMatchObject({ state: 'succeeded', message: null });
  });

  test('lets as many jobs run as fit under it, and a job that waits can be stopped', async () => {
    const site = await startLimited(2, { count: 4 });
    const api = site.as('oncall');
    await holdJob(api, site.hosts[0]);
    await holdJob(api, site.hosts[1]);

    const third = await api.file(deployOn(site.hosts[2]));
    await api.jobWhen(third, waits);
    await api.post(`/jobs/${third}/stop`);

    const stopped = await api.ended(third);
    expect([stopped.state, outcomesOf(stopped), site.hosts[2].runs()]).toEqual(['stopped', ['not_run'], []]);
  });

  test('counts the hosts of a job that began before the policy had it', async () => {
    const site = await startLimited(5);
    const api = site.as('oncall');
    writeFileSync(join(site.dir, 'policy.yaml'), 'constraint: { $db: 1 }');
    await holdJob(api, site.hosts[0]);
    writeFileSync(join(site.dir, 'policy.yaml'), 'constraint: { $web: 1 }');

    await api.jobWhen(await api.file(deployOn(site.hosts[1])), waits);

    expect(site.hosts[1].runs()).toEqual([]);
  });

  test('ends a job that waited for a host that then failed, and only a resume that overrides it goes on', async () => {
    const site = await startLimited(1);
    const [web1, web2] = site.hosts;
    const api = site.as('oncall');
    const first = await holdJob(api, web1);
    const second = await api.file(deployOn(web2));
    await api.jobWhen(second, waits);

    web1.set('broken');
    web1.clear('hold');

    const held = await api.ended(second);
    expect([held.state, outcomesOf(held), web2.runs()]).toEqual(['failed', ['not_run'], []]);
    expect(held.message).toContain('override_policy');
    expect(held.timeline.find(({ event }) => event === 'held by the policy').detail).toBe(
      `the limit of 1 down in $web counts ${web1.host}, which job ${first} has left failed or unconfirmed`,
    );

    await api.post(`/jobs/${second}/resume`);

    expect(await api.ended(second)).toMatchObject({ state: 'failed', message: held.message });

    await api.post(`/jobs/${second}/resume`, { override_policy: true });

    const job = await api.ended(second);
    expect(job).toMatchObject({ state: 'succeeded', attempt: { override_policy: true } });
    expect(job.timeline.at(-2)).toMatchObject({ event: 'resumed', user: 'oncall', detail: 'override the policy' });
  });

  test.each([
    ['succeeds', [], 'succeeded'],
    ['fails', ['broken'], 'failed'],
  ])('makes a job wait for a command that outlived the console, until it %s', async (_, files, state) => {
    const site = await startLimited(1);
    const [web1, web2] = site.hosts;
    await holdJob(site.as('oncall'), web1);
    const second = await site.as('oncall').file(deployOn(web2));
    await site.as('oncall').jobWhen(second, waits);
    await site.restart();
    const api = site.as('oncall');

    await api.post(`/jobs/${second}/resume`, { override_policy: true });
    await api.jobWhen(second, waits);

    expect(web2.runs()).toEqual([]);
    expect((await api.post('/jobs', deployOn(web2))).json.message).toContain(`waits to change ${web2.host}`);

    for (const name of files) web1.set(name);
    web1.clear('hold');

    expect(await api.ended(second)).toMatchObject({ state });
  });

  test('counts a failed host across a restart, until a change succeeds on it, and hides its name', async () => {
    const site = await startLimited(1);
    const [web1, web2] = site.hosts;
    await site.reload({ users: { ...TEAM.users, solo: { commands: ['*'], hosts: web2.host } } });
    web1.set('broken');
    await site.as('oncall').run(deployOn(web1));
    await site.restart();

    const held = await site.as('solo').run(deployOn(web2));

    expect([held.state, web2.runs()]).toEqual(['failed', []]);
    expect(JSON.stringify(held)).not.toContain(web1.host);

    web1.clear('broken');

    expect(await site.as('oncall').run(deployOn(web1))).toMatchObject({ state: 'succeeded' });
    expect(await site.as('solo').run(deployOn(web2))).toMatchObject({ state: 'succeeded' });
  });

  test('counts a failed host though an older job, which had succeeded on it, has been resumed since', async () => {
    const site = await startLimited(1);
    const [web1, web2, db] = site.hosts;
    const api = site.as('oncall');
    db.set('broken');
    const older = await api.run({ hosts: `${web1.host},${db.host}`, command: 'deploy', rollout: { window: 1 } });
    web1.set('broken');
    await api.run(deployOn(web1));
    await api.post(`/jobs/${older.id}/resume`, { retry: ['failed'] });
    await api.ended(older.id);
    await site.restart();

    const held = await site.as('oncall').run(deployOn(web2));

    expect([outcomesOf(older), held.state, web2.runs()]).toEqual([['ok', 'failed'], 'failed', []]);
  });

  test('does not hold a resume back for a host that the same job has mended', async () => {
    const site = await startLimited(1);
    const [web1, web2] = site.hosts;
    const api = site.as('oncall');
    web1.set('broken');
    await api.run(deployOn(web1));
    web1.clear('broken');
    web2.set('broken');
    const job = await api.run({ hosts: '@web', command: 'deploy' });
    web2.clear('broken');

    await api.post(`/jobs/${job.id}/resume`, { retry: ['failed'] });

    expect([outcomesOf(job), outcomesOf(await api.ended(job.id))]).toEqual([
      ['ok', 'failed'],
      ['ok', 'ok'],
    ]);
  });

  test('counts a failed host that a running resume has left out', async () => {
    const site = await startLimited(1);
    const [web1, web2, db] = site.hosts;
    const api = site.as('oncall');
    web1.set('broken');
    const job = await api.run({ hosts: `${web1.host},${db.host}`, command: 'deploy', rollout: { window: 1 } });
    db.set('hold');
    await api.post(`/jobs/${job.id}/resume`, { exclude: web1.host });
    await until(() => db.runs().length > 0);

    const held = await api.run(deployOn(web2));

    expect([held.state, web2.runs()]).toEqual(['failed', []]);
  });

  test('holds for the resume of a job that began before the policy had it', async () => {
    const site = await startLimited(1);
    const [web1, web2] = site.hosts;
    const api = site.as('oncall');
    writeFileSync(join(site.dir, 'policy.yaml'), 'constraint: { $db: 1 }');
    web2.set('broken');
    const { id } = await api.run(deployOn(web2));
    await holdJob(api, web1);
    writeFileSync(join(site.dir, 'policy.yaml'), 'constraint: { $web: 1 }');

    await api.post(`/jobs/${id}/resume`, { retry: ['failed'] });
    await api.jobWhen(id, (job) => waits(job) || job.state !== 'running');

    expect(web2.runs()).toEqual(['deploy']);
  });

  test('counts a later job that passed a waiting one before the policy joined their hosts', async () => {
    const site = await startLimited(1);
    const [web1, web2, db] = site.hosts;
    const api = site.as('oncall');
    await holdJob(api, web1);
    const second = await api.file(deployOn(web2));
    await api.jobWhen(second, waits);
    await holdJob(api, db);
    // The empty tag gives a warning, which shows when the waiting job has read the policy again.
    const policy = { tag: { every: site.names, empty: [] }, constraint: { $every: 1, $empty: 1 } };
    writeFileSync(join(site.dir, 'policy.yaml'), JSON.stringify(policy));

    web1.clear('hold');
    await api.jobWhen(second, ({ timeline }) => timeline.some(({ event }) => event === 'warning'));
    db.set('broken');
    db.clear('hold');

    const held = await api.ended(second);
    expect([held.message, web2.runs()]).toEqual([expect.stringContaining('a host that may be down'), []]);
  });

  test("holds across an agent's calls through the console", async () => {
    const site = await startLimited(1);
    const [web1, web2] = site.hosts;
    const flags = ['-a', '-i', 'inventory.yaml', '--console', site.url, '--console-token-file', 'token', '--wait', '1'];
    const agent = await connectAgent(flags, { cwd: site.dir });
    const api = site.as('oncall');
    await agent.tools();
    web1.set('hold');

    await agent.call('deploy', { hosts: web1.host });
    await until(() => web1.runs().length > 0);
    await agent.call('deploy', { hosts: web2.host });
    const { id } = await until(async () => (await api.get('/jobs')).jobs.find(waits));

    expect(web2.runs()).toEqual([]);
    expect(await agent.call('get_result', { handle: `job-${id}` })).toMatchObject({
      state: 'running',
      message: expect.stringContaining('it waits for an earlier job'),
    });
  });
});

// A step gets each of the job's parameters that it requires.
import { expect, test } from 'vitest';
import { startTeam, stateText, TEAM } from '../support/console.js';

const noting = (name, params, more = {}) => ({
  cmd: `echo ${name} ${Object.keys(params)
    .map((param) => `{%${param}%}`)
    .join(' ')} >> runs`,
  params,
  ...more,
});

const COMMANDS = {
  restart: noting('restart', { unit: {} }),
  reload: noting('reload', { unit: { default: 'nginx' } }),
  status: noting('status', { unit: { choices: ['nginx', 'sshd'] } }, { read_only: true }),
  glance: noting('glance', { unit: { default: 'cron' } }, { read_only: true }),
  drain: noting('drain', { pool: { pattern: '[a-z]+' } }),
  login: noting('login', { password: {} }),
  unlock: { cmd: 'echo unlock {%password%} | tee -a runs; [ ! -e broken ]', params: { password: { secret: true } } },
};
const RESTART = { hosts: '@*', command: 'restart', params: { unit: 'nginx' } };

const start = (options) => startTeam({ count: 1, commandsOf: () => COMMANDS, team: { users: TEAM.users }, ...options });

test('each step runs with what the approver was shown for it', async () => {
  const site = await start({ team: TEAM });
  const params = { unit: 'nginx', pool: 'blue' };
  const id = await site.as('oncall').file({ ...RESTART, params, rollout: { before: 'drain', check: 'status' } });

  const { json } = await site.as('lead').post(`/jobs/${id}/approve`);

  expect(json.step_params).toEqual({ before: ['pool'], command: ['unit'], check: ['unit'] });
  expect([(await site.as('lead').ended(id)).state, site.runs()]).toEqual([
    'succeeded',
    [['drain blue', 'restart nginx', 'status nginx']],
  ]);
});

test('wrong input for a step is named by its field, and nothing is sent', async () => {
  const site = await start();
  const cases = [
    [
      { params: { unit: 'cron' }, rollout: { check: 'status' } },
      { 'params.unit': 'For "status": Parameter "unit" is not' },
    ],
    [{ rollout: { before: 'drain' } }, { 'rollout.before': '"pool" is required' }],
    [{ command: 'reload', params: {}, rollout: { check: 'status' } }, { 'rollout.check': '"unit" is required' }],
    [{ params: { unit: 'nginx', pool: 'a' }, rollout: { check: 'status' } }, { 'params.pool': 'has no parameter' }],
    [{ hosts: '@wbe', params: { unit: 'nginx', pool: 'a' }, rollout: { before: 'drain' } }, { hosts: 'unknown tag' }],
    [
      { command: 'login', params: { password: 'x' }, rollout: { before: 'unlock' } },
      { 'params.password': '"login" would log' },
    ],
  ];

  for (const [body, fields] of cases) {
    const { status, json } = await site.as('oncall').post('/jobs', { ...RESTART, ...body });
    const expected = Object.entries(fields).map(([field, text]) => [field, expect.stringContaining(text)]);
    expect([status, json.fields], JSON.stringify(body)).toEqual([400, Object.fromEntries(expected)]);
  }
  expect(site.runs()).toEqual([[]]);
});

test('a parameter that no step takes on one host has the job refused, and that host named', async () => {
  const commandsOf = (index) => ({ ...COMMANDS, ...(index === 1 && { drain: noting('drain', {}) }) });
  const site = await start({ count: 2, commandsOf });
  const body = { ...RESTART, params: { unit: 'nginx', pool: 'blue' }, rollout: { before: 'drain' } };

  const { json } = await site.as('oncall').post('/jobs', body);

  expect(json.fields).toEqual({ 'params.pool': expect.stringContaining(`On ${site.names[1]}: `) });
});

test('a secret that only a step takes is masked, is not stored, and is needed again', async () => {
  const site = await start();
  const api = site.as('oncall');
  site.hosts[0].set('broken');
  const body = { ...RESTART, params: { unit: 'nginx', password: 'hunter2' }, rollout: { before: 'unlock' } };
  const job = await api.run(body);
  site.hosts[0].clear('broken');
  const retry = async (params) => (await api.post(`/jobs/${job.id}/resume`, { retry: ['failed'], params })).status;

  expect(job).toMatchObject({ params: { password: '***' }, results: [{ step_output: 'unlock ***\n' }] });
  expect([await retry({}), await retry({ password: 'hunter2' })]).toEqual([400, 200]);
  await api.ended(job.id);
  expect(site.runs()).toEqual([['unlock hunter2', 'unlock hunter2', 'restart nginx']]);
  expect(stateText(site) + site.seen.stderr).not.toContain('hunter2');
});

test("a cut through a secret in a step's long output shows no part of it", async () => {
  const cmd = 'echo first; yes {%password%} | head -n 4000 | tr "\\n" .; echo last; exit 1';
  const commands = { ...COMMANDS, unlock: { ...COMMANDS.unlock, cmd } };
  const site = await start({ commandsOf: () => commands });
  const params = { unit: 'nginx', password: `${'Q'.repeat(50)}${'Z'.repeat(50)}` };

  const { results } = await site.as('oncall').run({ ...RESTART, params, rollout: { before: 'unlock' } });

  expect(results[0].step_output).toMatch(/^first\n[*.]+\n\[foca: \d+ bytes left out\]\n[*.]+last\n$/);
});

test('the plan warns of a step that keeps its default, only where another value is given', async () => {
  const api = (await start()).as('oncall');

  const { json } = await api.post('/preview', { ...RESTART, rollout: { check: 'glance' } });
  const { timeline } = await api.run({ hosts: '@*', command: 'reload', rollout: { check: 'glance' } });

  expect(json.warnings).toEqual([expect.stringContaining('The step check keeps its default for "unit"')]);
  expect(timeline.map(({ event }) => event)).toEqual(['asked', 'succeeded']);
});

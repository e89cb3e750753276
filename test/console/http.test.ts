import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { connect } from 'node:net';
import { Validator } from '@seriousme/openapi-schema-validator';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { describe, expect, onTestFinished, test } from 'vitest';
import { apiOf, COMMANDS, outcomesOf, startTeam, TEAM, tokenOf } from '../support/console.js';
import { request } from '../support/daemon.js';
import { deadHost, fakeHost } from '../support/fleet.js';
import { authority, bearer } from '../support/identity.js';
import { until } from '../support/programs.js';

const DRAIN = { hosts: '@*', command: 'drain' };

async function logIn(site, user, marks = {}) {
  const { json, headers } = await request(`${site.url}/api/session`, {
    json: { token: tokenOf(user) },
    headers: marks,
  });
  const [setCookie] = headers['set-cookie'];
  return { setCookie, headers: { cookie: setCookie.split(';')[0], 'foca-session': json.key } };
}

/** A job's events, which `seen.events` grows with. */
async function follow(site, id, user = 'oncall') {
  const leaving = new AbortController();
  onTestFinished(() => leaving.abort());
  const reply = await fetch(`${site.url}/api/jobs/${id}/events`, {
    headers: bearer(tokenOf(user)),
    signal: leaving.signal,
  });
  let text = '';
  const read = async () => {
    for await (const piece of reply.body.pipeThrough(new TextDecoderStream())) text += piece;
  };
  const events = () =>
    [...text.matchAll(/event: (\w+)\ndata: (.*)\n\n/g)].map(([, name, data]) => [name, JSON.parse(data)]);
  return { status: reply.status, ended: read().catch(() => {}), events, leave: () => leaving.abort() };
}

describe('a page on another site', () => {
  test.each([
    { origin: 'http://evil.test' },
    { origin: 'null' },
    { origin: 'http://127.0.0.1:1' },
    { 'sec-fetch-site': 'cross-site' },
    { 'sec-fetch-site': 'same-site' },
    { host: '127.0.0.1', origin: 'http://127.0.0.1:1', 'sec-fetch-site': 'same-site' },
    { host: '127.0.0.1', origin: 'http://127.0.0.1:1' },
    { host: '127.0.0.1', origin: 'http://evil.test:1', 'sec-fetch-site': 'same-origin' },
    { host: 'evil.test', origin: 'http://evil.test', 'sec-fetch-site': 'same-origin' },
  ])('can do nothing with %j, even with a session', async (marks) => {
    const site = await startTeam({ count: 1 });
    const headers = { ...(await logIn(site, 'lead')).headers, ...marks };

    const replies = [
      await request(`${site.url}/api/jobs`, { json: DRAIN, headers }),
      await request(`${site.url}/api/jobs`, { headers }),
      await request(`${site.url}/api/jobs`, { method: 'OPTIONS', headers }),
      await request(`${site.url}/api/session`, { json: { token: tokenOf('lead') }, headers }),
    ];

    expect(replies.map(({ status }) => status)).toEqual([403, 403, 403, 403]);
    expect(replies.flatMap((reply) => Object.keys(reply.headers)).join()).not.toContain('access-control');
    expect(site.runs()).toEqual([[]]);
  });

  test('may link to the page, which no site can frame and which loads nothing from elsewhere', async () => {
    const site = await startTeam({ count: 1 });

    const { status, headers } = await request(`${site.url}/jobs/1`, { headers: { 'sec-fetch-site': 'cross-site' } });

    expect([status, headers['content-security-policy']]).toEqual([
      200,
      expect.stringMatching(/^default-src 'none'.*frame-ancestors 'none'/),
    ]);
    expect(headers['content-security-policy']).not.toMatch(/unsafe|\*|https?:/);
  });
});

describe('behind a proxy that leaves the port out of Host', () => {
  const PAGE = { host: 'localhost', origin: 'http://localhost:8080' };

  test.each([{ 'sec-fetch-site': 'same-origin' }, { 'foca-session': 'none' }])(
    'the page logs in and files a job with %j',
    async (marks) => {
      const site = await startTeam({ count: 1 });
      const { headers } = await logIn(site, 'lead', { ...PAGE, ...marks });

      const { status } = await request(`${site.url}/api/jobs`, {
        json: DRAIN,
        headers: { ...PAGE, ...marks, ...headers },
      });

      expect(status).toBe(201);
    },
  );

  test('a page on another port can neither log in nor use a session', async () => {
    const site = await startTeam({ count: 1 });
    const session = await logIn(site, 'lead', { ...PAGE, 'foca-session': 'none' });
    const other = { ...PAGE, origin: 'http://localhost:8081' };

    const replies = [
      await request(`${site.url}/api/session`, { json: { token: tokenOf('lead') }, headers: other }),
      await request(`${site.url}/api/jobs`, { json: DRAIN, headers: { ...other, ...session.headers } }),
      await request(`${site.url}/api/jobs`, { method: 'OPTIONS', headers: other }),
    ];

    expect(replies.map(({ status }) => status)).toEqual([403, 403, 403]);
  });
});

describe('a session', () => {
  test('takes its stream of events along at a log-out', async () => {
    const site = await startTeam({ count: 1 });
    const id = await site.as('oncall').file({ hosts: '@*', command: 'restart' });
    const { headers } = await logIn(site, 'oncall');
    const stream = await fetch(`${site.url}/api/jobs/${id}/events`, { headers });

    await request(`${site.url}/api/session`, { method: 'DELETE', headers });
    await site.as('lead').post(`/jobs/${id}/approve`);

    expect(await stream.text()).not.toContain('"approved_by":"lead"');
  });

  test('stays ended when its token is put back', async () => {
    const site = await startTeam({ count: 1 });
    const { headers } = await logIn(site, 'lead');

    await site.reload({ users: { oncall: TEAM.users.oncall } });
    await site.reload(TEAM);

    expect((await request(`${site.url}/api/jobs`, { headers })).status).toBe(401);
  });

  test('needs both its cookie and its key', async () => {
    const site = await startTeam({ count: 1 });
    const { setCookie, headers } = await logIn(site, 'lead');
    const statusWith = async (sent) => (await request(`${site.url}/api/jobs`, { headers: sent })).status;

    expect(setCookie).toMatch(/HttpOnly; SameSite=Strict/);
    expect(await statusWith(headers)).toBe(200);
    for (const [name, value] of Object.entries(headers)) expect(await statusWith({ [name]: value })).toBe(401);
  });

  test.each([
    ['a log-out', (site, headers) => request(`${site.url}/api/session`, { method: 'DELETE', headers })],
    ['a new token', (site) => site.reload({ users: { lead: { commands: '*', token_sha256: 'a'.repeat(64) } } })],
  ])('ends at %s', async (_, end) => {
    const site = await startTeam({ count: 1 });
    const { headers } = await logIn(site, 'lead');

    await end(site, headers);

    expect((await request(`${site.url}/api/jobs`, { headers })).status).toBe(401);
  });
});

test("HTTPS is served under the certificate's name and --web-name, with a secure cookie", async () => {
  const pki = await authority();
  await pki.client('console.example.com', 30, ['127.0.0.1']);
  const files = ['--web-cert', pki.path('console.example.com.crt'), '--web-key', pki.path('console.example.com.key')];
  const site = await startTeam({ count: 1, args: [...files, '--web-name', 'Proxy.example.com'] });
  const tls = { ca: pki.ca, servername: 'console.example.com' };
  const logInAs = (host) =>
    request(`${site.url}/api/session`, { ...tls, json: { token: tokenOf('lead') }, headers: { host } });

  const replies = await Promise.all(['console', 'proxy', 'other'].map((name) => logInAs(`${name}.example.com`)));

  expect(replies.map(({ status }) => status)).toEqual([200, 200, 403]);
  expect(replies[0].headers['set-cookie'][0]).toContain('Secure');
});

describe('wrong input', () => {
  test('is named by its field, and nothing is sent', async () => {
    const reboot = { ...COMMANDS.drain, restarts: 'host' };
    const commandsOf = (index) => ({ ...COMMANDS, reboot, ...(index === 0 && { rare: COMMANDS.drain }) });
    const site = await startTeam({ count: 2, commandsOf });
    const cases = [
      [{ hosts: 'web[1-' }, { hosts: 'never closed' }],
      [{ hosts: '@wbe' }, { hosts: 'did you mean "web"' }],
      [{ hosts: Array(100).fill('a[1-9999]').join() }, { hosts: 'too large to work out' }],
      [{ rollout: { window: Array(21).fill(1) } }, { 'rollout.window': 'at most 20' }],
      [{ hosts: [] }, { hosts: 'no hosts' }],
      [{ hosts: undefined }, { hosts: 'an expression' }],
      [{ command: 'drian' }, { command: 'did you mean "drain"' }],
      [{ command: 'rare' }, { command: `not offered by ${site.names[1]}` }],
      [{ command: 'reboot' }, { 'rollout.window': 'restarts the host' }],
      [{ args: ['x'] }, { args: 'takes no arguments' }],
      [{ args: '"x' }, { args: 'never closed' }],
      [{ stdin: 'x' }, { stdin: 'no standard input' }],
      [{ command: 'greet' }, { 'params.name': 'is required' }],
      [
        { command: 'greet', params: { name: 'A', times: 9 } },
        { 'params.name': 'does not match', 'params.times': 'out of range' },
      ],
      [
        { command: 'greet', hosts: '', params: { name: 'A' } },
        { hosts: 'missing', 'params.name': 'does not match' },
      ],
      [{ params: { name: {} } }, { 'params.name': 'text, a whole number' }],
      [{ rollout: { window: 0, pause: 'soon' } }, { 'rollout.window': 'above 0', 'rollout.pause': 'seconds' }],
      [{ rollout: { after: 'greet' } }, { 'rollout.after': 'is required' }],
      [{ rollout: { check: 'reboot' } }, { 'rollout.check': 'a check is repeated' }],
      [{ rollout: { before: '' } }, { 'rollout.before': 'name of a command' }],
      [{ rollout: { windw: 1 } }, { rollout: 'did you mean "window"' }],
      [{ window: 1 }, { body: 'unknown key "window"' }],
    ];

    for (const [body, fields] of cases) {
      const { status, json } = await site.as('oncall').post('/jobs', { ...DRAIN, ...body });
      const expected = Object.entries(fields).map(([field, text]) => [field, expect.stringContaining(text)]);
      expect([status, json.fields], JSON.stringify(body)).toEqual([400, Object.fromEntries(expected)]);
    }
    expect(site.hosts.flatMap((host) => host.audit())).toEqual([]);
  });

  test('that names a key twice is refused, since one of the two would be dropped', async () => {
    const site = await startTeam({ count: 1 });
    const bodyWith = (rollout) =>
      `{"hosts": "@*", "command": "deploy", "note": "\\"hosts\\": {", "rollout": {${rollout}}}`;
    const send = (rollout) => site.as('oncall').call('/preview', { body: bodyWith(rollout) });

    const { status, json } = await send('"before": "drain", "b\\u0065fore" : "enable"');

    expect([status, json.message]).toEqual([400, expect.stringContaining('the key "before" twice')]);
    expect((await send('"before": "drain", "after": "drain"')).status).toBe(200);
  });

  test('that is not JSON is refused without being repeated', async () => {
    const api = (await startTeam({ count: 1 })).as('oncall');

    for (const body of ['{"params": hunter2', 'hosts=hunter2', Buffer.from([0xff]), 'null', '["hunter2"]']) {
      const { status, text } = await api.call('/jobs', { body });
      expect([status, text.includes('hunter2')]).toEqual([400, false]);
    }
  });
});

describe('the limit', () => {
  test.each([{}, { 'transfer-encoding': 'chunked' }])('on a body holds with %j', async (headers) => {
    const site = await startTeam({ count: 1 });

    expect((await site.as('oncall').post('/jobs', { ...DRAIN, stdin: 'x'.repeat(262_144) }, headers)).status).toBe(413);
  });

  test('on wrong tokens answers 429, and never locks a valid token or an open session out', async () => {
    const site = await startTeam({ count: 1 });
    const { headers } = await logIn(site, 'lead');
    const statuses = [];

    for (let guess = 0; guess < 11; guess++)
      statuses.push((await apiOf(site.url, `guess${guess}`).call('/jobs')).status);

    expect(statuses).toEqual([...Array(10).fill(401), 429]);
    expect((await site.as('lead').call('/jobs')).status).toBe(200);
    expect((await logIn(site, 'oncall')).setCookie).toBeDefined();
    expect((await request(`${site.url}/api/jobs`, { headers })).status).toBe(200);
  });

  test('on jobs under way leaves room for other users', async () => {
    const site = await startTeam({ count: 1 });
    site.hosts[0].set('hold');
    const statuses = async (user, count) => {
      const replies = await Promise.all(
        Array.from({ length: count }, () => site.as(user).post('/jobs', { hosts: '@*', command: 'look' })),
      );
      return replies.map(({ status }) => status).sort();
    };

    expect(await statuses('oncall', 9)).toEqual([...Array(8).fill(201), 429]);
    expect(await statuses('lead', 8)).toEqual(Array(8).fill(201));
    expect(await statuses('support', 1)).toEqual([429]);
  });

  test('on jobs that wait for approval holds', async () => {
    const api = (await startTeam({ count: 1 })).as('oncall');
    for (let count = 0; count < 20; count++) await api.file({ hosts: '@*', command: 'restart' });

    expect((await api.post('/jobs', { hosts: '@*', command: 'restart' })).status).toBe(429);
  });

  test.each(['HTTP', 'HTTPS'])('on connections closes idle ones, so others are served, over %s', async (scheme) => {
    const pki = await authority();
    await pki.client('console', 30, ['127.0.0.1']);
    const args =
      scheme === 'HTTPS' ? ['--web-cert', pki.path('console.crt'), '--web-key', pki.path('console.key')] : [];
    const site = await startTeam({ count: 1, args });
    const [oncall, lead] = ['oncall', 'lead'].map((user) => apiOf(site.url, tokenOf(user), { ca: pki.ca }));
    const id = await oncall.file({ hosts: '@*', command: 'restart' });
    const watcher = (scheme === 'HTTPS' ? https : http).get(`${site.url}/api/jobs/${id}/events`, {
      ca: pki.ca,
      headers: bearer(tokenOf('oncall')),
    });
    const [events] = await once(watcher, 'response');
    const idle = [];
    onTestFinished(() => {
      for (const socket of idle) socket.destroy();
    });

    while (idle.length < 1030) {
      idle.push(connect(new URL(site.url).port, '127.0.0.1').on('error', () => {}));
      await once(idle.at(-1).resume(), 'connect');
    }

    expect((await lead.post(`/jobs/${id}/reject`)).status).toBe(200);
    expect((await events.toArray()).join('')).toContain('event: end');
    await until(() => idle[0].closed);
    expect(idle.at(-1).closed).toBe(false);
  });

  test('on event streams holds, and a reader that leaves frees its place', async () => {
    const site = await startTeam({ count: 1 });
    const id = await site.as('oncall').file({ hosts: '@*', command: 'restart' });
    const streams = [];
    for (let count = 0; count < 17; count++) streams.push(await follow(site, id));

    expect(streams.map(({ status }) => status)).toEqual([...Array(16).fill(200), 429]);
    streams[0].leave();
    await until(async () => (await follow(site, id)).status === 200);
  });
});

describe('a host that misbehaves', () => {
  test('with a flood keeps both ends of it, marked, and harms no other host', async () => {
    const flood = (index) => ({
      cmd: index === 0 ? 'echo first; head -c 30000000 /dev/zero; echo last' : 'echo calm',
      read_only: true,
    });
    const site = await startTeam({ count: 2, commandsOf: (index) => ({ flood: flood(index) }) });

    const [flooded, calm] = (await site.as('oncall').run({ hosts: '@*', command: 'flood' })).results;

    expect(flooded.stdout.replaceAll('\0', '')).toBe(`first\n\n[foca: ${30_000_011 - 65_536} bytes left out]\nlast\n`);
    expect([flooded.truncated, calm.truncated, calm.stdout]).toEqual([true, false, 'calm\n']);
  });

  test('with a parameter that only it requires fails a read alone', async () => {
    const odd = { cmd: ['echo', '{%x%}'], params: { x: {} }, read_only: true };
    const site = await startTeam({ commandsOf: (index) => ({ look: index === 0 ? odd : COMMANDS.look }) });

    expect(outcomesOf(await site.as('oncall').run({ hosts: '@*', command: 'look' }))).toEqual([
      'bad_request',
      'ok',
      'ok',
    ]);
  });

  test('is cut off while it sends a list of commands that is over the limit', async () => {
    const twoMebibytes = `{"commands":[${' '.repeat(2 << 20)}`;
    const { host } = await fakeHost((_, response) => response.write(twoMebibytes));
    const site = await startTeam({ count: 1, others: [host] });

    const job = await site.as('oncall').run({ hosts: '@*', command: 'look' });

    expect(outcomesOf(job)).toEqual(['ok', 'too_large']);
  });

  test('with an endless list of commands is the only one that is not asked', async () => {
    const commands = Array.from({ length: 20_000 }, (_, index) => ({ name: `look${index}` }));
    const { host } = await fakeHost((_, response) => response.end(JSON.stringify({ commands })));
    const site = await startTeam({ count: 1, others: [host] });

    const job = await site.as('oncall').run({ hosts: '@*', command: 'look' });

    expect(outcomesOf(job)).toEqual(['ok', 'too_large']);
    expect((await site.as('oncall').get('/commands')).commands).toHaveLength(Object.keys(COMMANDS).length);
  });
});

test('events show output while it is written, and end with the job', async () => {
  const site = await startTeam({ count: 1 });
  site.hosts[0].set('hold');
  const id = await site.as('oncall').file({ hosts: '@*', command: 'deploy' });
  const { events, ended } = await follow(site, id);

  await until(() => events().some(([, { hosts }]) => hosts?.[0]?.tail === 'working\n'));
  site.hosts[0].clear('hold');
  await ended;

  expect(Object.fromEntries(events())).toMatchObject({
    job: { state: 'succeeded' },
    hosts: { counts: { ok: 1 }, hosts: [{ host: site.names[0], outcome: 'ok' }] },
  });
  expect(events().at(-1)).toEqual(['end', { state: 'succeeded' }]);
});

test('the fleet shows who answers, versions and failed reloads', async () => {
  const site = await startTeam({ count: 2, others: [await deadHost()] });
  site.hosts[1].set('commands.yaml', 'commands: [');
  await site.hosts[1].reload();

  const { hosts } = await until(async () =>
    [await site.as('oncall').get('/fleet')].find((fleet) => fleet.hosts[1].last_reload_ok === false),
  );

  expect(hosts).toMatchObject([
    { answering: true, ok: true, version: expect.stringMatching(/^\d/) },
    { answering: true, ok: false },
    { answering: false, message: expect.stringContaining('unreachable') },
  ]);
});

test('the OpenAPI document is valid, and every reply fits it', async () => {
  const site = await startTeam({ count: 1, team: TEAM });
  const [oncall, lead] = [site.as('oncall'), site.as('lead')];
  const document = await oncall.get('/openapi.json');
  const body = { hosts: '@*', command: 'restart' };
  const created = await oncall.post('/jobs', body);
  const job = `/jobs/${created.json.id}`;
  const replies = {
    'post /jobs': created,
    'post /preview': await oncall.post('/preview', body),
    'post /jobs/{id}/stop': await oncall.post(`${job}/stop`),
    'post /jobs/{id}/resume': await oncall.post(`${job}/resume`),
    'post /jobs/{id}/reject': await oncall.post(`${job}/reject`),
    'post /jobs/{id}/approve': await lead.post(`${job}/approve`),
  };
  await oncall.ended(created.json.id);
  for (const path of [
    '/jobs',
    '/jobs/{id}',
    '/jobs/{id}/groups',
    '/fleet',
    '/commands',
    '/hosts?expression=@*',
    '/session',
  ]) {
    replies[`get ${path.split('?')[0]}`] = await oncall.call(path.replace('{id}', created.json.id));
  }

  expect(await new Validator().validate(document)).toEqual({ valid: true });
  for (const [route, { status, json }] of Object.entries(replies)) {
    const [method, path] = route.split(' ');
    const { responses } = document.paths[`/api${path}`][method];
    const ajv = new Ajv2020({ strict: false });
    const fits = ajv.validate((responses[status] ?? responses.default).content['application/json'].schema, json);
    expect([route, fits, ajv.errors, status < 300]).toEqual([route, true, null, !route.endsWith('reject')]);
  }
});

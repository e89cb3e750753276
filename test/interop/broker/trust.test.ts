import { once } from 'node:events';
import { connect } from 'node:tls';
import { describe, expect, test } from 'vitest';
import { decodeFrame, encodeFrame, helloFrame, MAX_DATA_BYTES } from '../../../src/broker/frame.js';
import { FocaClient } from '../../../src/index.js';
import { rawClient, streamOpener } from '../../support/broker/raw-client.js';
import { connects, startSite } from '../../support/broker/site.js';
import { request } from '../../support/daemon.js';
import { bearer, sha256 } from '../../support/identity.js';
import { GATED, linesOf, pidsIn } from '../../support/processes.js';
import { until } from '../../support/programs.js';
import { writeFiles } from '../../support/scratch.js';

const noted = { cmd: 'echo run >> runs; echo hi' };

/** A site with one more user, who may hear and publish anything, as the broker's own operator can. */
async function siteWithOperator(options) {
  const edit = (config) => config.replace('users: [', 'users: [\n{ user: "operator" }');
  const site = await startSite({ ...options, edit });
  await site.pki.client('operator');
  return { ...site, operator: (subjects, events) => rawClient(site.pki, site.url, 'operator', subjects, events) };
}

describe('whoever runs the broker', () => {
  test('sees no command, argument, token, input or output', async () => {
    const site = await siteWithOperator();
    const access = { bot: { token_sha256: sha256('secret-token'), commands: '*' } };
    const command = { cmd: 'cat; echo secret-output {%foca_args%}', stdin: true };
    await site.startHost('web1', { 'secret-command': command }, { access });
    const tap = await site.operator(['>']);
    const client = new FocaClient({ ...site.clientOptions, token: 'secret-token' });

    const [result] = await client.run('web1', 'secret-command secret-argument', { stdin: 'secret-input ' });
    await tap.flush();

    expect(result.stdout).toBe('secret-input secret-output secret-argument\n');
    const heard = tap.heard.map(({ subject, payload }) => `${subject} ${payload.toString('latin1')}`).join('\n');
    expect(heard).toMatch(/foca\.h\.web1\.deploy\..*foca\.c\.deploy\.web1\./s);
    expect(heard).not.toMatch(/secret|HTTP/);
  });

  test('cannot repeat a call', async () => {
    const site = await siteWithOperator();
    const web1 = await site.startHost('web1', { noted });
    const tap = await site.operator(['foca.h.>']);
    await site.ask('web1', 'noted');
    const replayer = await site.operator(['foca.c.>']);
    const frames = tap.heard.filter(({ payload }) => decodeFrame(payload).type === 'data');

    for (const { subject, payload } of frames) replayer.publish(subject, payload);

    await until(() => replayer.heard.some(({ payload }) => decodeFrame(payload).type === 'close'));
    expect(frames.length).toBeGreaterThan(1);
    expect(linesOf(web1.dir, 'runs')).toHaveLength(1);
  });

  test('cannot have a host run a command under its second name too', async () => {
    const site = await siteWithOperator();
    await site.pki.client('web1', 30, ['alias']);
    const web1 = await site.startHost('web1', { noted });
    const renamed = (subject) =>
      subject.startsWith('foca.h.') ? subject.replace('alias', 'web1') : subject.replace('web1', 'alias');
    const relay = await site.operator(['foca.h.alias.>', 'foca.c.*.web1.>'], {
      onMessage: ({ subject, payload }) => relay.publish(renamed(subject), payload),
    });

    const result = await site.ask('alias', 'noted');

    expect(result).toMatchObject({ outcome: 'unreachable', message: expect.stringContaining('another first name') });
    expect(linesOf(web1.dir, 'runs')).toEqual([]);
  });

  test('cannot put a name that is no host into a discovery', async () => {
    const site = await siteWithOperator();
    await site.startHost('web1', { noted });
    const liar = await site.operator(['foca.ping.>'], {
      onMessage: ({ subject }) => {
        for (const token of ['WEB1', 'web1~', 'web1%3a7000', '%2e%2e%2fetc', '-x', '%1b%5b31m']) {
          liar.publish(`foca.c.deploy.${token}.${subject.split('.')[3]}.ping`, helloFrame(1));
        }
      },
    });

    expect((await site.multi(['--discover', '--list'])).stdout).toBe('web1\n');
  });

  test('cannot hold a request back in a frozen server, and have it start later', async () => {
    const site = await startSite();
    const web1 = await site.startHost('web1', { noted });
    const open = await streamOpener(site.pki, site.url, 'deploy');
    const socket = connect({ socket: open('web1'), servername: 'web1', ...site.pemOf('deploy') });
    await once(socket.on('error', () => {}).resume(), 'session');

    site.servers[0].freeze();
    socket.write('GET /noted HTTP/1.1\r\nHost: web1\r\n\r\n');
    await until(async () => (await web1.status()).active_connections === 1);
    site.servers[0].thaw();

    await until(() => socket.destroyed);
    expect((await site.ask('web1', 'noted')).outcome).toBe('ok');
    expect(linesOf(web1.dir, 'runs')).toHaveLength(1);
  });
});

describe('the permissions from broker-config', () => {
  const members = { hosts: ['web2', 'web2.example.com'], callers: ['deploy', 'intern'] };

  test.each([
    ['web2', 'foca.h.web2~example~com.>'],
    ['web2', 'foca.h.*.>'],
    ['web2', 'foca.c.deploy.>'],
    ['intern', 'foca.c.deploy.>'],
    ['intern', 'foca.h.web2.>'],
    ['intern', 'foca.ping.>'],
    ['intern', '>'],
  ])('do not let %s hear %s', async (name, subject) => {
    const site = await startSite(members);

    await expect(rawClient(site.pki, site.url, name, [subject])).rejects.toThrow(/does not admit/);
  });

  test.each([
    ['web2', 'foca.c.deploy.web2~example~com.s.1'],
    ['web2', 'foca.h.web2~example~com.web2.s.1'],
    ['web2', 'foca.h.web2~example~com.twin'],
    ['intern', 'foca.h.web2.deploy.s.1'],
    ['intern', 'foca.h.web2.twin'],
    ['intern', 'foca.c.deploy.web2.s.1'],
    ['intern', 'foca.ping.deploy.s'],
  ])('do not let %s publish to %s', async (name, subject) => {
    const site = await startSite(members);
    const client = await rawClient(site.pki, site.url, name, []);

    client.publish(subject, helloFrame(1));
    await client.flush();

    expect(client.denied).toEqual([subject]);
  });

  test('are not got round by a reply subject', async () => {
    const site = await startSite(members);
    await site.startHost('web2', { noted });
    const deploy = await rawClient(site.pki, site.url, 'deploy', ['foca.c.deploy.>']);
    const intern = await rawClient(site.pki, site.url, 'intern', ['foca.c.intern.>']);

    intern.publish('foca.ping.intern.s', helloFrame(1), 'foca.c.deploy.web2.s.ping');

    await until(() => intern.heard.length === 1);
    await deploy.flush();
    expect(deploy.heard).toEqual([]);
  });

  test('let one name be a host and a caller', async () => {
    const site = await startSite({ hosts: ['web1'], callers: ['web1'] });
    await site.startHost('web1', { noted });

    expect((await site.ask('web1', 'noted')).outcome).toBe('ok');
  });
});

describe('a caller through the broker', () => {
  async function caller(access) {
    const site = await startSite();
    const web1 = await site.startHost('web1', { noted }, { access });
    const open = await streamOpener(site.pki, site.url, 'deploy');
    const secure = (pem = site.pemOf('deploy')) => connect({ socket: open('web1'), servername: 'web1', ...pem });
    const call = (path, { pem, ...options } = {}) =>
      request(`https://web1${path}`, { agent: undefined, createConnection: () => secure(pem), ...options });
    return { site, web1, open, secure, call };
  }

  test('matches no "from", and the daemon warns if that is all there is', async () => {
    const { web1, call } = await caller({ anyone: { from: ['0.0.0.0/0', '::/0'], commands: '*' } });

    expect((await call('/noted')).status).toBe(403);
    expect(web1.seen.stderr).toContain('no caller through the broker matches');
  });

  test('is not local', async () => {
    const { call } = await caller();

    expect((await call('/reload')).status).toBe(403);
  });

  test('needs a certificate, even with a token', async () => {
    const { site, call } = await caller({ bot: { token_sha256: sha256('t'), commands: '*' } });

    const reply = await call('/noted', { pem: { ca: site.pki.ca }, headers: bearer('t') });

    expect([reply.status, reply.text]).toEqual([401, 'A caller through the broker must show a certificate\n']);
  });

  test('is held to the limit on the size of headers', async () => {
    const { call } = await caller();

    expect((await call('/noted', { headers: { large: 'x'.repeat(40_000) } })).status).toBe(413);
  });

  test('is held to the time for a handshake and for headers, though its pings go on', async () => {
    const { open, secure } = await caller();
    const [silent, slow] = [open('web1'), secure()];

    slow.write('GET /noted HTTP/1.1\r\n');

    const [reply] = await Promise.all([slow.toArray(), once(silent.resume(), 'end')]);
    expect(reply.join('')).toContain('The headers did not arrive within 10s');
  });

  test('is held to the limit on connections, which leaves the daemon’s own port alone', async () => {
    const { web1, open } = await caller();
    let refused = 0;

    for (let count = 0; count < 4100; count++) {
      const stream = open('web1').once('end', () => refused++);
      stream.resume().write(Buffer.of(0x16));
    }

    await until(() => refused >= 4);
    expect((await web1.status()).active_connections).toBe(4096 + 1);
  });
});

test('a bad frame ends its own stream, and no other', async () => {
  const site = await startSite({ callers: ['deploy', 'intern'] });
  const web1 = await site.startHost('web1', { slow: { cmd: GATED } });
  const underWay = site.ask('web1', 'slow');
  await pidsIn(web1.dir);
  const intern = await rawClient(site.pki, site.url, 'intern', ['foca.c.intern.>']);
  const frame = (fields) =>
    encodeFrame({ type: 'data', sender: 1, sequence: 0, limit: 16_384, data: Buffer.alloc(0), ...fields });
  const streams = {
    empty: [Buffer.alloc(0)],
    version: [Buffer.alloc(30, 9)],
    short: [frame(), Buffer.of(1, 0, 0)],
    gap: [frame(), frame({ sequence: 2 })],
    repeat: [frame(), frame()],
    unopened: [frame({ sequence: 7 })],
    window: [frame({ data: Buffer.alloc(MAX_DATA_BYTES) })],
    limit: [frame({ limit: 2 ** 40 })],
    huge: [frame(), Buffer.alloc(900_000, 1)],
  };

  for (const [name, payloads] of Object.entries(streams)) {
    for (const payload of payloads) intern.publish(`foca.h.web1.intern.s.${name}`, payload);
  }
  for (const tail of ['x', 'a.b.c', `s.${'x'.repeat(4050)}`, 's.\xa0'])
    intern.publish(`foca.h.web1.intern.${tail}`, frame());

  const closed = () => intern.heard.filter(({ payload }) => decodeFrame(payload).type === 'close');
  await until(() => closed().length === Object.keys(streams).length);
  writeFiles(web1.dir, { go: '' });
  expect(closed().map(({ subject }) => subject.split('.').at(-1))).toEqual(Object.keys(streams));
  expect(await underWay).toMatchObject({ outcome: 'ok' });
  expect(connects(web1)).toBe(1);
});

describe('two daemons with one name', () => {
  async function twins() {
    const site = await startSite();
    const daemons = [await site.startHost('web1', { noted }), await site.startHost('web1', { noted })];
    await until(() => daemons.every(({ seen }) => seen.stderr.includes('another daemon is connected')));
    return { site, daemons };
  }

  test('both refuse calls, and say why', async () => {
    const { site, daemons } = await twins();

    const result = await site.ask('web1', 'noted');

    expect(result).toMatchObject({ outcome: 'unreachable', message: expect.stringContaining('more than one daemon') });
    for (const daemon of daemons) {
      expect(linesOf(daemon.dir, 'runs')).toEqual([]);
      expect((await daemon.local('/metrics')).text).toContain('foca_broker_fault 1');
    }
  });

  test('are named by a discovery', async () => {
    const { site } = await twins();

    const { stderr } = await site.multi(['--discover', '--list']);

    expect(stderr).toContain('more than one daemon is connected as web1');
  });

  test('leave the name to the one that stays', async () => {
    const { site, daemons } = await twins();

    daemons[0].child.kill('SIGKILL');

    await until(async () => (await daemons[1].status()).broker_fault === undefined);
    expect((await site.ask('web1', 'noted')).outcome).toBe('ok');
  });
});

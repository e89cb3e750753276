// What particular clients need: Codex lists the tools once, Gemini is strict about schemas, and none has a shell.
import { expect, test } from 'vitest';
import { defineProgram, readFlags } from '../../src/cli/mcp/flags.js';
import { COMMANDS, startHosts } from '../support/console.js';
import { startDaemon } from '../support/daemon.js';
import { connectAgent, hostsOf, NEWEST, OLDER } from '../support/mcp.js';
import { freePort } from '../support/ports.js';
import { scratch } from '../support/scratch.js';

test.each([NEWEST, OLDER])(
  'in %s, list_hosts says to restart a client that lacks the tools of hosts that were down',
  async (revision) => {
    const port = await freePort();
    const agent = await connectAgent(['-w', `127.0.0.1:${port}`], { revision });
    const notes = async () => (await agent.call('list_hosts', {})).notes.join('\n');
    await agent.tools();
    const whileDown = await notes();

    await startDaemon({ commands: COMMANDS }, { args: ['--port', String(port)] });
    const onceUp = await notes();
    await agent.tools();

    expect(whileDown).toMatch(/are no tools yet.*restart the client/);
    expect(onceUp).toMatch(/healthy, look, show.*restart the client/);
    expect(await notes()).toBe('');
  },
);

test("list_hosts says to restart a client that has a tool's earlier input", async () => {
  const [daemon] = await startHosts(1);
  const agent = await connectAgent(hostsOf([daemon]));
  await agent.tools();

  daemon.set('commands.yaml', JSON.stringify({ commands: { ...COMMANDS, show: { ...COMMANDS.show, args: true } } }));
  await daemon.reload();

  expect((await agent.call('list_hosts', {})).notes).toEqual([expect.stringMatching(/: show\. .*restart the client/)]);
});

test('an enum holds only text that is not empty, and other choices are described', async () => {
  const params = {
    level: { type: 'integer', choices: [1, 3] },
    levels: { type: 'integer', choices: [2, 4], multiple: true },
    flag: { choices: ['--delete', ''] },
  };
  const set = { cmd: ['echo', '{%level%}', '{%levels%}', '{%flag%}'], params, read_only: true };
  const agent = await connectAgent(hostsOf(await startHosts(1, () => ({ set }))));

  const { properties } = (await agent.tools()).set.inputSchema.properties.params;

  expect(JSON.stringify(properties)).not.toContain('"enum"');
  expect(properties).toMatchObject({
    level: { type: 'integer', description: 'The choices are 1, 3.' },
    levels: { items: { type: 'integer' }, description: 'The choices are 2, 4.' },
    flag: { type: 'string', description: 'The choices are "--delete", "".' },
  });
});

test('"~/" is the home folder, in a flag and in FOCA_INVENTORY', async () => {
  const [{ host }] = await startHosts(1);
  const HOME = scratch({ 'inv.yaml': JSON.stringify({ tag: { web: [host] } }), hosts: host, token: 'abc' });

  const agents = await Promise.all([
    connectAgent(['-i', '~/inv.yaml', '--hosts-file', '~/hosts', '--token-file=~/token'], { env: { HOME } }),
    connectAgent(['-a'], { env: { HOME, FOCA_INVENTORY: '~/inv.yaml' } }),
  ]);

  for (const agent of agents) expect((await agent.call('list_hosts', {})).tags).toMatchObject([{ tag: '@web' }]);
});

test('"~/" is expanded in every flag that names a file, and in no other', () => {
  const ofFiles = [
    'inventory',
    'hosts-file',
    'token-file',
    'tls-ca',
    'tls-cert',
    'tls-key',
    'broker-ca',
    'broker-creds',
    'console-token-file',
    'console-ca',
  ];
  const args = [...ofFiles.flatMap((flag) => [`--${flag}`, '~/file']), '--allow', '~/name'];

  const text = JSON.stringify(readFlags(defineProgram().parse(args, { from: 'user' })));

  expect([text.match(/[^~]\/file"/g).length, text.match(/~\/\w+/g)]).toEqual([ofFiles.length, ['~/name']]);
});

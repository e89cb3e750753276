import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { foldHosts } from '../../src/client/hosts/fold.js';
import { fakeHost, startFleet } from '../support/fleet.js';
import { freePort } from '../support/ports.js';
import { rawSocket } from '../support/processes.js';
import { launch, root, until } from '../support/programs.js';
import { scratch } from '../support/scratch.js';

/** A fleet, an IRC server and the bot, with a user in its channel. `ask` waits for `count` lines from the bot. */
async function startChat(hostCount) {
  const fleet = await startFleet(hostCount, (index) => ({
    commands: {
      uptime: { cmd: ['echo', index === 2 ? 'up 1 day' : 'up 9 days'] },
      greet: { cmd: ['echo', '{%who%}'], params: { who: {} } },
      hostile: { cmd: `printf '${index}\\r\\nQUIT :bye\\r\\n\\001ACTION x\\001\\n'; yes flood | head -n 5000` },
    },
  }));
  const port = await freePort();
  const dir = scratch({
    'ngircd.conf': `[Global]\nName = irc.test.invalid\nInfo = test\nListen = 127.0.0.1\nPorts = ${port}\nMotdPhrase = test\n[Limits]\nMaxPenaltyTime = 0\n[Options]\nDNS = no\nIdent = no\nPAM = no\n`,
    'inventory.yaml': JSON.stringify({ tag: { web: fleet.hosts }, sources: { any: { cmd: 'echo' } } }),
  });
  chmodSync(dir, 0o755);
  const server = launch('/usr/sbin/ngircd', ['--nodaemon', '--config', join(dir, 'ngircd.conf')]);
  await until(() => server.seen.stdout.includes('ready'));
  const user = rawSocket(port, 'NICK user\r\nUSER user 0 * :user\r\nJOIN #ops\r\n');
  await until(() => user.seen.text.includes('JOIN :#ops'));
  const env = {
    IRC_HOST: '127.0.0.1',
    IRC_PORT: String(port),
    IRC_TLS: 'no',
    IRC_CHANNEL: '#ops',
    FOCA_INVENTORY: join(dir, 'inventory.yaml'),
  };
  const startBot = () => launch(process.execPath, [`${root}examples/irc-bot/bot.mjs`], { env });
  startBot();
  await until(() => /:foca!\S+ JOIN/.test(user.seen.text));

  const fromBot = () =>
    user.seen.text
      .split('\r\n')
      .filter((line) => line.startsWith(':foca!'))
      .slice(1);
  const ask = async (text, count) => {
    const before = fromBot().length;
    user.socket.write(`PRIVMSG #ops :!foca ${text}\r\n`);
    await until(() => fromBot().length >= before + count);
    return fromBot()
      .slice(before)
      .map((line) => line.replace(/^\S+ PRIVMSG #ops :/, ''));
  };
  return { hosts: fleet.map(({ host }) => host), ask, fromBot, startBot };
}

test('the bot groups equal answers', async () => {
  const { hosts, ask } = await startChat(3);

  expect(await ask(`${foldHosts(hosts)} uptime`, 2)).toEqual([
    `${foldHosts(hosts.slice(0, 2))}: up 9 days`,
    `${hosts[2]}: up 1 day`,
  ]);
});

test('the bot passes parameters on', async () => {
  const { hosts, ask } = await startChat(1);

  expect(await ask(`${hosts[0]} greet who=you`, 1)).toEqual([`${hosts[0]}: you`]);
});

test("a host's output can make the bot neither inject nor flood", async () => {
  const { hosts, ask, fromBot } = await startChat(8);

  const hostile = await ask('@web hostile', 6);
  await ask(`${hosts[0]} greet who=next`, 1);

  expect(hostile.at(-1)).toBe('... and 3 more answers; 0 of 8 hosts are not ok');
  for (const line of hostile.slice(0, -1))
    expect(line).toMatch(/^127.0.0.1:\d+: \d \/ QUIT :bye \/ +ACTION x[ -~]{200,300}$/);
  expect(fromBot()).toHaveLength(7);
});

test('the bot asks no host outside the inventory', async () => {
  const { hosts, ask } = await startChat(1);
  const outsider = await fakeHost(() => {});

  expect(await ask(`${hosts[0]},${outsider.host} uptime`, 1)).toEqual([`Not in the inventory: ${outsider.host}`]);
  expect(outsider.sockets.size).toBe(0);
});

test.each([
  ['@any:x', /sources are not for chat/],
  ['web[1-999999]', /more than 200 hosts/],
])('the bot refuses %s', async (hosts, message) => {
  const { ask } = await startChat(1);

  expect(await ask(`${hosts} uptime`, 1)).toEqual([expect.stringMatching(message)]);
});

test('a second bot says that the nick is in use', async () => {
  const { startBot } = await startChat(1);

  expect(await startBot().ended).toMatchObject({ code: 1, stderr: 'The nick foca is in use\n' });
});

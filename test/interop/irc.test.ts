import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { foldHosts } from '../../src/hosts/fold.js';
import { fakeHost, startFleet } from '../support/fleet.js';
import { freePort } from '../support/ports.js';
import { rawSocket } from '../support/processes.js';
import { launch, root, until } from '../support/programs.js';
import { scratch } from '../support/scratch.js';

test('the bot groups answers, keeps to the inventory, and can be made neither to inject nor to flood', async () => {
  const fleet = await startFleet(8, (index) => ({
    commands: {
      uptime: { cmd: ['echo', index === 2 ? 'up 1 day' : 'up 9 days'] },
      greet: { cmd: ['echo', '{%who%}'], params: { who: {} } },
      hostile: { cmd: `printf '${index}\\r\\nQUIT :bye\\r\\n\\001ACTION x\\001\\n'; yes flood | head -n 5000` },
    },
  }));
  const outsider = await fakeHost(() => {});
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
  launch(process.execPath, [`${root}examples/irc-bot/bot.mjs`], { env });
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
  const [first, second, third] = fleet.map(({ host }) => host);
  expect(await ask(`${foldHosts([first, second, third])} uptime`, 2)).toEqual([
    `${foldHosts([first, second])}: up 9 days`,
    `${third}: up 1 day`,
  ]);

  expect(await ask(`${first} greet who=you`, 1)).toEqual([`${first}: you`]);

  const hostile = await ask('@web hostile', 6);
  expect(hostile.at(-1)).toBe('... and 3 more answers; 0 of 8 hosts are not ok');
  for (const line of hostile.slice(0, -1))
    expect(line).toMatch(/^127.0.0.1:\d+: \d \/ QUIT :bye \/ +ACTION x[ -~]{200,300}$/);

  expect(await ask(`${first},${outsider.host} uptime`, 1)).toEqual([`Not in the inventory: ${outsider.host}`]);
  expect(await ask('@any:x uptime', 1)).toEqual([expect.stringMatching(/sources are not for chat/)]);
  expect(await ask('web[1-999999] uptime', 1)).toEqual([expect.stringMatching(/more than 200 hosts/)]);
  expect([outsider.sockets.size, fromBot().length]).toEqual([0, 12]);
  const twin = await launch(process.execPath, [`${root}examples/irc-bot/bot.mjs`], { env }).ended;
  expect(twin).toMatchObject({ code: 1, stderr: 'The nick foca is in use\n' });
});

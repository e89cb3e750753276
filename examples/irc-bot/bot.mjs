// Answers "!foca HOSTS COMMAND [NAME=VALUE...] [ARG...]" in one channel. Anyone there acts with the bot's token.
import { setTimeout as sleep } from 'node:timers/promises';
import IRC from 'irc-framework';
import { FocaClient, foldHosts } from 'node-foca';

const { IRC_HOST, IRC_PORT = '6697', IRC_TLS = 'yes', IRC_NICK = 'foca', IRC_CHANNEL } = process.env;
const { FOCA_INVENTORY, FOCA_PORT = '6666', FOCA_TOKEN, FOCA_TLS_CA } = process.env;

function quit(why) {
  console.error(why);
  process.exit(1);
}
if (!IRC_HOST || !IRC_CHANNEL || !FOCA_INVENTORY) quit('Set IRC_HOST, IRC_CHANNEL and FOCA_INVENTORY');

const MAX_LINES = 6;
const MAX_LINE_BYTES = 300;
const LINE_GAP_MS = 700;

const options = { inventory: FOCA_INVENTORY, port: Number(FOCA_PORT), token: FOCA_TOKEN, tlsCa: FOCA_TLS_CA };
const everyone = new FocaClient(options);
const foca = new FocaClient({ ...options, timeout: 20, maxHosts: 200, maxReply: 256 * 1024 });

/** No line break to start an IRC command with, no CTCP or colour code, and short enough for one message. */
function harmless(text) {
  const bytes = Buffer.from(text.replace(/[\p{C}\p{Zl}\p{Zp}\s]+/gu, ' ').trim());
  return bytes.length > MAX_LINE_BYTES
    ? `${bytes.subarray(0, MAX_LINE_BYTES - 3)}...`.replace(/\ufffd\.{3}$/, '...')
    : String(bytes);
}

async function answer(expression, command) {
  if (/[@$].*:/.test(expression) || /[@$].*[[{]/.test(expression))
    return ['Use hosts and plain tags; sources are not for chat'];
  const known = new Set((await everyone.hosts('@*')).map((host) => host.toLowerCase()));
  const hosts = await foca.hosts(expression);
  const strangers = hosts.filter((host) => !known.has(host.toLowerCase()));
  if (strangers.length > 0) return [`Not in the inventory: ${foldHosts(strangers)}`];

  const groups = new Map();
  const named = /(?<= )([A-Za-z][\w-]*)=(\S*)/g;
  const params = Object.fromEntries([...command.matchAll(named)].map(([, name, value]) => [name, value]));
  const results = await foca.run(hosts, command.replace(named, ''), { params });
  for (const { host, ok, outcome, output, truncated } of results) {
    const text = `${ok ? '' : `[${outcome}] `}${truncated ? '[cut] ' : ''}${
      output
        .trim()
        .split(/[\r\n]+/)
        .join(' / ') || '(no output)'
    }`;
    groups.set(text, [...(groups.get(text) ?? []), host]);
  }
  const lines = [...groups]
    .sort((a, b) => b[1].length - a[1].length)
    .map(([text, names]) => `${foldHosts(names)}: ${text}`);
  if (lines.length <= MAX_LINES) return lines;
  const failed = results.filter(({ ok }) => !ok).length;
  return [
    ...lines.slice(0, MAX_LINES - 1),
    `... and ${lines.length - MAX_LINES + 1} more answers; ${failed} of ${results.length} hosts are not ok`,
  ];
}

await everyone.hosts('@*').catch((error) => quit(error.message));

const irc = new IRC.Client();
let busy = false;

irc.on('registered', () => irc.join(IRC_CHANNEL));
irc.on('join', ({ nick }) => nick === irc.user.nick && console.error(`Listening in ${IRC_CHANNEL}`));
irc.on('nick in use', () => quit(`The nick ${IRC_NICK} is in use`));
irc.on('irc error', ({ error, reason }) => quit(`The server refused: ${harmless(reason ?? error)}`));
irc.on('socket close', (error) =>
  quit(`The connection to ${IRC_HOST}:${IRC_PORT} ended${error ? `: ${error.message}` : ''}`),
);
irc.on('privmsg', async ({ target, message }) => {
  // One question at a time, and the rest are dropped: a queue would be a way to flood the channel.
  if (busy || target.toLowerCase() !== IRC_CHANNEL.toLowerCase() || !/^!foca(?: |$)/.test(message)) return;
  busy = true;
  const [, expression, command] = /^!foca +(\S+) +(\S.*)$/.exec(message) ?? [];
  const lines = command
    ? await answer(expression, command).catch((error) => [`Error: ${error.message.split('\n', 1)[0]}`])
    : ['Usage: !foca HOSTS COMMAND [NAME=VALUE...] [ARG...]'];
  for (const line of lines) {
    await sleep(LINE_GAP_MS);
    irc.say(IRC_CHANNEL, harmless(line));
  }
  busy = false;
});
irc.connect({
  host: IRC_HOST,
  port: Number(IRC_PORT),
  tls: IRC_TLS !== 'no',
  nick: IRC_NICK,
  username: 'foca',
  gecos: 'Foca',
});

// Stands in for a fleet: one listener on each of many loopback addresses, where every command succeeds at once.
// Connections are treated as the daemon treats them. With `certificates`, each host has its own, and verifies callers.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { createServer as createTlsServer } from 'node:tls';

const { addresses, firstPort, ports = 1, lines = 1, certificates } = JSON.parse(process.argv[2]);
const COMMANDS = ['hi', 'drain', 'healthy', 'enable'];
const IDLE_MS = 5000;

function replies(json) {
  const body = `${JSON.stringify(json)}\n`;
  const head = `HTTP/1.1 200 OK\r\nContent-Type: application/json\r\nContent-Length: ${body.length}\r\nX-Foca-Outcome: ok`;
  return {
    closing: `${head}\r\nConnection: close\r\n\r\n${body}`,
    keeping: `${head}\r\nConnection: keep-alive\r\nKeep-Alive: timeout=${IDLE_MS / 1000}\r\n\r\n${body}`,
  };
}

const resultOf = (command) => ({
  command,
  outcome: 'ok',
  exit_code: 0,
  signal: null,
  stdout: 'hi\n'.repeat(lines),
  stderr: '',
  truncated: false,
  cached: false,
  duration_ms: 1,
  request_id: 'id',
});
const repliesByPath = new Map(COMMANDS.map((name) => [`/foca/${name}`, replies(resultOf(name))]));
repliesByPath.set('/-/commands', replies({ commands: COMMANDS.map((name) => ({ name })) }));

/** What has been served since it was last asked for, so that the benchmark can check what a client claims. */
let served = { connections: 0, commands: 0 };

function serve(socket) {
  let received = '';
  let invited = false;
  served.connections++;
  socket.on('error', () => {});
  socket.on('data', (chunk) => {
    received += chunk.toString('latin1');
    const headEnd = received.indexOf('\r\n\r\n');
    if (headEnd < 0) return;
    const head = received.slice(0, headEnd);
    const end = headEnd + 4 + Number(/^content-length: (\d+)/im.exec(head)?.[1] ?? 0);
    if (received.length < end) {
      if (!invited && /^expect: 100-continue/im.test(head)) socket.write('HTTP/1.1 100 Continue\r\n\r\n');
      invited = true;
      return;
    }
    received = received.slice(end);
    invited = false;
    const path = head.split(' ', 2)[1];
    const { closing, keeping } = repliesByPath.get(path);
    if (path.startsWith('/foca/')) served.commands++;
    if (/^connection: close/im.test(head)) socket.end(closing);
    else socket.setTimeout(IDLE_MS).write(keeping);
  });
  socket.on('timeout', () => socket.destroy());
}

function serverFor(address) {
  if (certificates === undefined) return createServer({ noDelay: true }, serve);
  const [ca, cert, key] = ['ca.crt', `${address}.crt`, `${address}.key`].map((name) =>
    readFileSync(join(certificates, name)),
  );
  return createTlsServer({ noDelay: true, ca, cert, key, requestCert: true, rejectUnauthorized: true }, serve);
}

for (let port = firstPort; port < firstPort + ports; port++) {
  for (let index = 0; index < addresses; index++) {
    const address = `127.1.${Math.floor(index / 250)}.${(index % 250) + 1}`;
    await once(serverFor(address).listen(port, address), 'listening');
  }
}
process.on('message', () => {
  process.send(served);
  served = { connections: 0, commands: 0 };
});
process.send('ready');

// Stands in for a fleet: one listener on each of many loopback addresses, all with the same Foca result.
import { once } from 'node:events';
import { createServer } from 'node:net';

const [addresses, firstPort, ports, lines] = process.argv.slice(2).map(Number);
const result = {
  command: 'hi',
  outcome: 'ok',
  exit_code: 0,
  signal: null,
  stdout: 'hi\n'.repeat(lines),
  stderr: '',
  truncated: false,
  cached: false,
  duration_ms: 1,
  request_id: 'id',
};
const body = `${JSON.stringify(result)}\n`;
const reply = `HTTP/1.1 200 OK\r\nContent-Type: application/json\r\nContent-Length: ${body.length}\r\nConnection: close\r\n\r\n${body}`;

for (let port = firstPort; port < firstPort + ports; port++) {
  for (let index = 0; index < addresses; index++) {
    const server = createServer((socket) => socket.on('error', () => {}).once('data', () => socket.end(reply)));
    await once(server.listen(port, `127.1.${Math.floor(index / 250)}.${(index % 250) + 1}`), 'listening');
  }
}
console.log('ready');

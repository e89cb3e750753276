// Stands in for a fleet: one listener on each of many loopback addresses.
// With `certificates`, each host has its own, and verifies callers.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { createServer as createTlsServer } from 'node:tls';
import { reportReady, standIn } from './stand-in.js';

const { addresses, firstPort, ports = 1, lines = 1, largeOutput, certificates } = JSON.parse(process.argv[2]);
const serve = standIn(lines, largeOutput);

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
reportReady();

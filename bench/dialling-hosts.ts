// Stands in for a fleet that dials out. Each host has its own certificate and its own connection to the broker, through
// the daemon's own transport.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createServer } from 'node:tls';
import { parseBrokerServers } from '../src/broker/settings.js';
import { HostTransport } from '../src/daemon/broker/host-transport.js';
import { forEachConcurrently } from '../src/shared/runtime/concurrency.js';
import { reportReady, standIn } from './stand-in.js';

const { first, count, certificates, broker } = JSON.parse(process.argv[2]);
const servers = parseBrokerServers(broker);
const serve = standIn();

function dial(index) {
  const name = `127.1.${Math.floor(index / 250)}.${(index % 250) + 1}`;
  const read = (file) => readFileSync(join(certificates, file), 'utf8');
  const tls = { ca: read('ca.crt'), cert: read(`${name}.crt`), key: read(`${name}.key`) };
  let server = null;
  const accept = (stream) => {
    server ??= createServer({ ...tls, requestCert: true, rejectUnauthorized: true }, serve);
    server.emit('connection', stream);
  };
  const complain = (message) => console.error(`${name}: ${message}`);
  return new Promise((connected) => {
    const log = { info: connected, warn: complain, error: complain };
    void new HostTransport({ servers, tls }, log).open({ accept });
  });
}

const indexes = Array.from({ length: count }, (_, index) => first + index);
await forEachConcurrently(indexes, 32, dial, () => {});
reportReady();

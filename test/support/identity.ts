import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { init, issue } from '../../src/pki/ca/authority.js';
import { scratch } from './scratch.js';

export const sha256 = (token) => createHash('sha256').update(token).digest('hex');
export const bearer = (token) => ({ authorization: `Bearer ${token}` });

/** A new authority, with a certificate for a daemon on loopback. */
export async function authority() {
  const dir = scratch();
  await init(dir, 30);
  await issue(dir, ['localhost', '127.0.0.1'], 30);
  return authorityIn(dir);
}

export function authorityIn(dir) {
  const path = (name) => join(dir, name);
  const read = (name) => readFileSync(path(name));
  return {
    path,
    ca: read('ca.crt'),
    serverArgs: ['--tls-cert', path('localhost.crt'), '--tls-key', path('localhost.key'), '--tls-ca', path('ca.crt')],
    /** Negative `days` make one that has expired. */
    async client(name, days = 30, moreNames = [], only = undefined) {
      await issue(dir, [name, ...moreNames], days, only);
      return { cert: read(`${name}.crt`), key: read(`${name}.key`) };
    },
  };
}

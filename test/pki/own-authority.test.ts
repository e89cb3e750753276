// What `foca ca` makes of keys, names and authorities from elsewhere.
import { createPrivateKey, createPublicKey, webcrypto, X509Certificate } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import 'reflect-metadata';
import * as x509 from '@peculiar/x509';
import { expect, test } from 'vitest';
import { firstCertificateName } from '../../src/broker/names.js';
import { issue, sign } from '../../src/pki/ca/authority.js';
import { writeRequest } from '../../src/pki/ca/requests.js';
import { authority } from '../support/identity.js';
import { serve } from '../support/pki/behaviours.js';
import { corporation, DAY_MS, fileWith, library, newKey, tlsOptions } from '../support/pki/makers.js';
import { foca } from '../support/programs.js';
import { scratch, writeFiles } from '../support/scratch.js';

const namesIn = (path) => new X509Certificate(readFileSync(path)).subjectAltName;

async function rsaRequest(bits, names = []) {
  const key = newKey(`rsa:${bits}`);
  const algorithm = { name: 'RSASSA-PKCS1-v1_5', hash: 'SHA-256' };
  const imported = (type, part, use) =>
    webcrypto.subtle.importKey(type, part.export({ type, format: 'der' }), algorithm, true, [use]);
  const request = await x509.Pkcs10CertificateRequestGenerator.create({
    name: 'CN=web1',
    keys: {
      privateKey: await imported('pkcs8', createPrivateKey(key), 'sign'),
      publicKey: await imported('spki', createPublicKey(key), 'verify'),
    },
    signingAlgorithm: algorithm,
    extensions: names.length > 0 ? [new x509.SubjectAlternativeNameExtension(names)] : [],
  });
  return fileWith(request.toString('pem'));
}

test('a request with a short RSA key is not signed', async () => {
  const pki = await authority();

  const { code, stderr } = await foca(['ca', 'sign', await rsaRequest(1024), '--dir', pki.path('')]);

  expect([code, stderr]).toEqual([1, expect.stringMatching(/RSA-1024 .*2048 bits/)]);
  expect(existsSync(pki.path('web1.crt'))).toBe(false);
});

test.each([
  ['rsa:1024', /2048 bits/],
  ['secp256k1', /TLS cannot use a secp256k1 key/],
])('a %s key in the folder gets neither a certificate nor a request', async (type, message) => {
  const dir = (await authority()).path('');
  writeFiles(dir, { 'web1.key': newKey(type) });

  await expect(issue(dir, ['web1'], 30)).rejects.toThrow(message);
  await expect(writeRequest(dir, ['web1'])).rejects.toThrow(message);
});

test('each name is certified as its own kind, in a renewal and through a request too', async () => {
  const pki = await authority();
  const names = ['alice@example.com', 'laptop', '10.0.0.1', 'spiffe://corp/Alice'];
  const certified = 'email:alice@example.com, DNS:laptop, IP Address:10.0.0.1, URI:spiffe://corp/Alice';

  for (const step of [
    () => issue(pki.path(''), names, 30),
    () => issue(pki.path(''), names.slice(0, 1), 30),
    async () => {
      await writeRequest(pki.path(''), names);
      await sign(pki.path(''), pki.path('alice@example.com.csr'), undefined, 30);
    },
  ]) {
    await step();
    expect(namesIn(pki.path('alice@example.com.crt'))).toBe(certified);
  }
});

test.each([
  ['alice@', /is not a host name/],
  ['a@b@c', /is not a host name/],
  ['spiffe://corp/deploy', /cannot be the first name/],
])('%s is not issued', async (name, message) => {
  await expect(issue((await authority()).path(''), [name], 30)).rejects.toThrow(message);
});

test('a name that a request gives as the wrong kind is not certified as another', async () => {
  const pki = await authority();
  const names = [
    { type: 'email', value: 'deploy' },
    { type: 'url', value: 'admin' },
    { type: 'dns', value: 'spiffe://corp/deploy' },
  ];

  await expect(sign(pki.path(''), await rsaRequest(2048, names), undefined, 30)).rejects.toThrow(/as a DNS name/);
  await sign(pki.path(''), await rsaRequest(2048, names.slice(0, 2)), undefined, 30);

  expect(namesIn(pki.path('web1.crt'))).toBe('DNS:web1');
});

test('an intermediate in the folder issues chains that its root vouches for, and that end with it', async () => {
  const { ours } = await corporation(library);
  const root = await library.make('Root', { isCa: true, days: 40 });
  const intermediate = await library.make('Ours', { by: root, isCa: true, key: ours.key, days: 100 });
  const dir = scratch({ 'ca.crt': intermediate.cert + root.cert, 'ca.key': ours.key });

  await issue(dir, ['deploy', '127.0.0.1'], 365);

  const [cert, key] = ['deploy.crt', 'deploy.key'].map((name) => readFileSync(join(dir, name), 'utf8'));
  expect(await (await serve(tlsOptions({ cert, key }, root.cert))).who({ cert, key }, root.cert)).toBe('deploy');
  expect(Math.round((Date.parse(new X509Certificate(cert).validTo) - Date.now()) / DAY_MS)).toBe(40);
});

test.each(['email', 'DNS'])('an e-mail address given as %s stays the first name at the broker', (kind) => {
  const subjectaltname = `${kind}:alice@example.com, DNS:laptop`;

  expect(firstCertificateName({ subject: { CN: 'alice@example.com' }, subjectaltname })).toBe('alice@example.com');
});

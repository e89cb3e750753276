import { createPrivateKey, generateKeyPairSync, X509Certificate } from 'node:crypto';
import { cpSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { authority } from '../../support/identity.js';
import { foca } from '../../support/programs.js';
import { scratch } from '../../support/scratch.js';

const pemOf = (...args) => generateKeyPairSync(...args).privateKey.export({ type: 'pkcs8', format: 'pem' });

async function requestAndSign(dir, pki) {
  const requested = await foca(['ca', 'request', 'web1', '10.0.0.1', '::1', '--dir', dir]);
  await foca(['ca', 'sign', join(dir, 'web1.csr'), '--dir', pki.path('')]);
  return { requested, certificate: new X509Certificate(readFileSync(pki.path('web1.crt'))) };
}

test('a request has a private new key, and is signed for its names', async () => {
  const dir = join(scratch(), 'new');

  const { certificate } = await requestAndSign(dir, await authority());

  expect([readdirSync(dir), statSync(join(dir, 'web1.key')).mode & 0o777]).toEqual([['web1.csr', 'web1.key'], 0o600]);
  expect(certificate.subjectAltName).toBe('DNS:web1, IP Address:10.0.0.1, IP Address:0:0:0:0:0:0:0:1');
  expect(certificate.checkPrivateKey(createPrivateKey(readFileSync(join(dir, 'web1.key'))))).toBe(true);
});

test.each([
  ['ec', { namedCurve: 'P-256' }],
  ['ec', { namedCurve: 'P-384' }],
  ['rsa', { modulusLength: 2048 }],
])('an existing %s key %j is kept and used', async (type, options) => {
  const key = pemOf(type, options);
  const dir = scratch({ 'web1.key': key });

  const { requested, certificate } = await requestAndSign(dir, await authority());

  expect([requested.stdout, readFileSync(join(dir, 'web1.key'), 'utf8')]).toEqual([
    expect.stringContaining('kept as it was'),
    key,
  ]);
  expect(certificate.checkPrivateKey(createPrivateKey(key))).toBe(true);
});

test.each([
  ['../web1', {}, 'is not a host name'],
  ['ca', {}, 'the name of the authority'],
  ['web1', { 'web1.key': 'junk' }, 'not an unencrypted PEM key'],
  ['web1', { 'web1.key': pemOf('ed25519') }, 'P-256, P-384 or RSA'],
])('request %# for %s is refused, and writes nothing', async (name, files, message) => {
  const dir = scratch(files);

  const { code, stderr } = await foca(['ca', 'request', name, '--dir', dir]);

  expect([code, stderr, readdirSync(dir)]).toEqual([1, expect.stringContaining(message), Object.keys(files)]);
});

test('issuing for a name whose key stayed on its host says that the key is another', async () => {
  const pki = await authority();
  await requestAndSign(scratch(), pki);

  const { stdout } = await foca(['ca', 'issue', 'web1', '--dir', pki.path('')]);

  expect(stdout).toContain('was for another key, so web1 needs both');
});

test("only this authority's certificate of that very name is renewed", async () => {
  const [dir, pki, stranger] = [scratch(), await authority(), await authority()];
  await requestAndSign(dir, stranger);
  await requestAndSign(dir, pki);
  cpSync(join(dir, 'web1.key'), join(dir, 'admin.key'));
  await foca(['ca', 'request', 'admin', '--dir', dir]);
  cpSync(pki.path('web1.crt'), pki.path('admin.crt'));
  cpSync(stranger.path('web1.crt'), pki.path('web1.crt'));
  const renew = (name) =>
    foca(['ca', 'sign', join(dir, `${name}.csr`), '--dir', pki.path(''), '--renewal-for', 'web1']);

  expect([await renew('web1'), await renew('admin')]).toMatchObject([
    { code: 1, stderr: expect.stringContaining('is from another authority') },
    { code: 1, stderr: expect.stringContaining('a certificate of another name') },
  ]);
});

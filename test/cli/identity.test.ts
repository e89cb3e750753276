import { X509Certificate } from 'node:crypto';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import 'reflect-metadata';
import * as x509 from '@peculiar/x509';
import { describe, expect, test } from 'vitest';
import { startDaemon } from '../support/daemon.js';
import { bearer } from '../support/identity.js';
import { foca } from '../support/programs.js';
import { scratch, writeFiles } from '../support/scratch.js';

test('the printed token opens the printed entry', async () => {
  const { stdout } = await foca(['token', 'bot']);
  const daemon = await startDaemon(
    `commands: {uptime: {cmd: echo $FOCA_CALLER}}\n${stdout.slice(stdout.indexOf('access:'))}`,
  );
  expect((await daemon.call('/uptime', { headers: bearer(stdout.match(/^foca_\S+/m)[0]) })).text).toBe('bot\n');
});

test('a token file is private, and never overwritten', async () => {
  const cwd = scratch();
  const { stdout } = await foca(['token', 'bot', '--out', 't'], { cwd });
  expect(stdout).not.toContain(readFileSync(join(cwd, 't'), 'utf8').trim());
  expect(statSync(join(cwd, 't')).mode & 0o777).toBe(0o600);
  expect((await foca(['token', 'bot', '--out', 't'], { cwd })).code).toBe(1);
});

test('nothing is issued before there is an authority', async () => {
  expect((await foca(['ca', 'issue', 'web1'], { cwd: scratch() })).stderr).toMatch(/run "foca ca init" first/);
});

describe('an authority that has issued a certificate', () => {
  async function withWeb1() {
    const cwd = scratch();
    const ca = (...args) => foca(['ca', ...args], { cwd });
    const path = (name) => join(cwd, 'foca-ca', name);
    await ca('init');
    await ca('issue', 'web1', '10.0.0.1', '--only', 'server');
    return { ca, path, read: (name) => readFileSync(path(name), 'utf8') };
  }

  test('keeps its keys private', async () => {
    const { path } = await withWeb1();

    for (const key of ['ca.key', 'web1.key']) expect(statSync(path(key)).mode & 0o777).toBe(0o600);
  });

  test('has signed it for every name, and not as an authority', async () => {
    const { read } = await withWeb1();
    const leaf = new X509Certificate(read('web1.crt'));

    expect(leaf).toMatchObject({ ca: false, subjectAltName: 'DNS:web1, IP Address:10.0.0.1' });
    expect(leaf.verify(new X509Certificate(read('ca.crt')).publicKey)).toBe(true);
  });

  test.each(['init', 'issue ca', 'issue ../out'])('refuses "%s", and keeps its key', async (words) => {
    const { ca, read } = await withWeb1();
    const key = read('ca.key');

    expect((await ca(...words.split(' '))).code).toBe(1);
    expect(read('ca.key')).toBe(key);
  });

  test('renews it for the same names, use and key', async () => {
    const { ca, read } = await withWeb1();
    const [caKey, key, certificate] = ['ca.key', 'web1.key', 'web1.crt'].map(read);

    expect((await ca('issue', 'web1')).stdout).toContain('for web1, 10.0.0.1, as server, until');
    expect([read('ca.key'), read('web1.key')]).toEqual([caKey, key]);
    expect(read('web1.crt')).not.toBe(certificate);
  });
});

test('signing takes a request’s names and key, and never its CA flag', async () => {
  const cwd = scratch();
  await foca(['ca', 'init'], { cwd });
  const algorithm = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
  const request = await x509.Pkcs10CertificateRequestGenerator.create({
    name: 'CN=web2',
    keys: await crypto.subtle.generateKey(algorithm, false, ['sign', 'verify']),
    signingAlgorithm: algorithm,
    extensions: [
      new x509.BasicConstraintsExtension(true),
      new x509.SubjectAlternativeNameExtension([{ type: 'dns', value: 'web2.example' }]),
    ],
  });
  const forged = Buffer.from(Buffer.from(request.rawData).toString('latin1').replace('web2', 'root'), 'latin1');
  writeFiles(cwd, { 'web2.csr': request.toString('pem').replaceAll('\n', '\r\n'), 'forged.csr': forged });
  expect((await foca(['ca', 'sign', 'web2.csr'], { cwd })).stdout).toMatch(/for web2, web2.example/);
  const signed = new x509.X509Certificate(readFileSync(join(cwd, 'foca-ca/web2.crt'), 'utf8'));
  expect(signed.getExtensions(x509.BasicConstraintsExtension).map(({ ca }) => ca)).toEqual([false]);
  expect(signed.publicKey.equal(request.publicKey)).toBe(true);
  expect((await foca(['ca', 'sign', 'forged.csr'], { cwd })).stderr).toMatch(/signature does not match/);
});

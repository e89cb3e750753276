import { X509Certificate } from 'node:crypto';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import 'reflect-metadata';
import * as x509 from '@peculiar/x509';
import { describe, expect, test } from 'vitest';
import { startDaemon } from '../../support/daemon.js';
import { bearer } from '../../support/identity.js';
import { foca } from '../../support/programs.js';
import { scratch, writeFiles } from '../../support/scratch.js';

test('the printed token opens the printed entry', async () => {
  const { stdout } = await foca(['token', 'bot']);
  const daemon = await startDaemon(
    `commands: {uptime: {cmd: echo $FOCA_CALLER}}\n${stdout.slice(stdout.indexOf('access:'))}`,
  );
  expect((await daemon.call('/uptime', { headers: bearer(stdout.match(/^foca_\S+/m)[0]) })).text).toBe('bot\n');
});

test('a token that goes to a file is private, and is not printed', async () => {
  const cwd = scratch();

  const { stdout } = await foca(['token', 'bot', '--out', 't'], { cwd });

  expect(stdout).not.toContain(readFileSync(join(cwd, 't'), 'utf8').trim());
  expect(statSync(join(cwd, 't')).mode & 0o777).toBe(0o600);
});

test('a token file is never overwritten', async () => {
  const cwd = scratch();
  await foca(['token', 'bot', '--out', 't'], { cwd });

  const { code } = await foca(['token', 'bot', '--out', 't'], { cwd });

  expect(code).toBe(1);
});

test('issuing without an authority says how to make one', async () => {
  const { stderr } = await foca(['ca', 'issue', 'web1'], { cwd: scratch() });

  expect(stderr).toMatch(/run "foca ca init" first/);
});

describe('an authority that has issued a certificate', () => {
  async function issued() {
    const cwd = scratch();
    const ca = (...args) => foca(['ca', ...args], { cwd });
    const path = (name) => join(cwd, 'foca-ca', name);
    await ca('init');
    await ca('issue', 'web1', '10.0.0.1', '--only', 'server');
    return { ca, path, read: (name) => readFileSync(path(name), 'utf8') };
  }

  test('keeps keys private', async () => {
    const { path } = await issued();

    for (const key of ['ca.key', 'web1.key']) expect(statSync(path(key)).mode & 0o777).toBe(0o600);
  });

  test('has signed it as a leaf with its names', async () => {
    const { read } = await issued();

    const leaf = new X509Certificate(read('web1.crt'));

    expect([leaf.ca, leaf.subjectAltName]).toEqual([false, 'DNS:web1, IP Address:10.0.0.1']);
    expect(leaf.verify(new X509Certificate(read('ca.crt')).publicKey)).toBe(true);
  });

  test.each(['init', 'issue ca', 'issue ../out'])('refuses "%s", and keeps its keys', async (line) => {
    const { ca, read } = await issued();
    const keys = ['ca.key', 'web1.key'].map(read);

    const { code } = await ca(...line.split(' '));

    expect(code).toBe(1);
    expect(['ca.key', 'web1.key'].map(read)).toEqual(keys);
  });

  test('renews it for the same key, names and usage', async () => {
    const { ca, read } = await issued();
    const keys = ['ca.key', 'web1.key'].map(read);
    const certificate = read('web1.crt');

    const { stdout } = await ca('issue', 'web1');

    expect(stdout).toContain('for web1, 10.0.0.1, as server, until');
    expect(['ca.key', 'web1.key'].map(read)).toEqual(keys);
    expect(read('web1.crt')).not.toBe(certificate);
  });
});

describe('signing', () => {
  /** A new authority, and a request that asks to be one too. */
  async function signingRequest() {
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
    return { cwd, request };
  }

  test('takes a request’s names and key, and never its CA flag', async () => {
    const { cwd, request } = await signingRequest();
    writeFiles(cwd, { 'web2.csr': request.toString('pem').replaceAll('\n', '\r\n') });

    const { stdout } = await foca(['ca', 'sign', 'web2.csr'], { cwd });

    const signed = new x509.X509Certificate(readFileSync(join(cwd, 'foca-ca/web2.crt'), 'utf8'));
    expect(stdout).toMatch(/for web2, web2.example/);
    expect(signed.getExtensions(x509.BasicConstraintsExtension).map(({ ca }) => ca)).toEqual([false]);
    expect(signed.publicKey.equal(request.publicKey)).toBe(true);
  });

  test('refuses a request that has been altered', async () => {
    const { cwd, request } = await signingRequest();
    const forged = Buffer.from(Buffer.from(request.rawData).toString('latin1').replace('web2', 'root'), 'latin1');
    writeFiles(cwd, { 'forged.csr': forged });

    const { stderr } = await foca(['ca', 'sign', 'forged.csr'], { cwd });

    expect(stderr).toMatch(/signature does not match/);
  });
});

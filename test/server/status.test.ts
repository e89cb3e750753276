import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { startDaemon } from '../support/daemon.js';
import { authority } from '../support/identity.js';

const config = { commands: { x: { cmd: 'true' } } };

test('with TLS, the status says when the certificate expires', async () => {
  const pki = await authority();
  const { validTo } = new X509Certificate(readFileSync(pki.path('localhost.crt')));
  const daemon = await startDaemon(config, { args: pki.serverArgs });

  const status = await daemon.result('/status', { ca: pki.ca });

  expect(status.tls_expires).toBe(new Date(validTo).toISOString());
});

test('without TLS, the status has no expiry', async () => {
  const daemon = await startDaemon(config);

  expect(await daemon.status()).not.toHaveProperty('tls_expires');
});

import { once } from 'node:events';
import { createServer as createPlainServer } from 'node:net';
import { connect, createServer } from 'node:tls';
import { describe, expect, onTestFinished, test } from 'vitest';
import { describeSocketError } from '../../src/broker/nats/failures.js';
import { describeFailure, isTlsRefusal } from '../../src/client/http/connection-errors.js';
import { classifyTlsCode, classifyTlsError } from '../../src/pki/tls-errors.js';
import { library } from '../support/pki/makers.js';

const { make } = library;
const authority = await make('Ours', { isCa: true });
const stranger = await make('Stranger', { isCa: true });

async function identity(options = {}) {
  const { cert, key } = await make('web1', { by: authority, names: ['DNS:web1'], ...options });
  return { cert, key };
}

async function listen(server) {
  onTestFinished(() => void server.close());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { host: '127.0.0.1', port: server.address().port };
}

/** The error that a client gets, when it expects web1 at this server. */
async function handshakeError(server, options = {}) {
  const socket = connect({ ...(await listen(server)), servername: 'web1', ca: authority.cert, ...options });
  const [error] = await once(socket.resume(), 'error');
  return error;
}

const errorFrom = async (options) => handshakeError(createServer(await identity(options)));

async function missingCertificateError() {
  const demands = { ca: authority.cert, requestCert: true, rejectUnauthorized: true };
  return handshakeError(createServer({ ...(await identity()), ...demands }));
}

function plainTextError(text) {
  return handshakeError(createPlainServer((socket) => socket.on('error', () => {}).end(text)));
}

describe('a failed handshake is classified', () => {
  test.each([
    ['for another name', { names: ['DNS:web2'] }, 'wrong_name'],
    ['from another authority', { by: stranger }, 'unknown_issuer'],
    ['self-signed', { by: undefined }, 'unknown_issuer'],
    ['expired', { days: -1 }, 'invalid_certificate'],
    ['only for clients', { usage: 'clientAuth' }, 'invalid_certificate'],
  ])("when the server's certificate is %s", async (_, options, failure) => {
    expect(classifyTlsError(await errorFrom(options))).toBe(failure);
  });

  test.each(['HTTP/1.1 400 Bad Request\r\n\r\n', "-ERR 'maximum connections exceeded'\r\n"])(
    'when the server answers %j',
    async (text) => {
      expect(classifyTlsError(await plainTextError(text))).toBe('not_tls');
    },
  );

  test('when the server requires a certificate', async () => {
    expect(classifyTlsError(await missingCertificateError())).toBe('own_certificate_refused');
  });

  test('when the two share no version of TLS', async () => {
    const server = createServer({ ...(await identity()), minVersion: 'TLSv1.3' });

    expect(classifyTlsError(await handshakeError(server, { maxVersion: 'TLSv1.2' }))).toBe('other_alert');
  });

  test("when a server does not know the issuer of a client's certificate", async () => {
    const demands = { ca: authority.cert, requestCert: true, rejectUnauthorized: false };
    const server = createServer({ ...(await identity()), ...demands });
    const options = { servername: 'web1', ca: authority.cert, ...(await identity({ by: stranger })) };
    const client = connect({ ...(await listen(server)), ...options }).on('error', () => {});

    const [{ authorizationError }] = await once(server, 'secureConnection');
    client.destroy();

    expect(classifyTlsCode(authorizationError)).toBe('unknown_issuer');
  });
});

test('a connection that is cut is no failure of TLS', async () => {
  const error = await handshakeError(createPlainServer((socket) => socket.destroy()));

  expect([classifyTlsError(error), isTlsRefusal(error)]).toEqual([undefined, false]);
});

test("the client does not blame a host's certificate when the host refuses the client's", async () => {
  const error = await missingCertificateError();

  expect([describeFailure(error), isTlsRefusal(error)]).toEqual([expect.not.stringContaining('not trusted'), true]);
});

test('the client does not trust a certificate that is only for clients', async () => {
  const error = await errorFrom({ usage: 'clientAuth' });

  expect([describeFailure(error), isTlsRefusal(error)]).toEqual([expect.stringContaining('not trusted'), true]);
});

test('a full broker is recognised under either code that OpenSSL has for plain text', () => {
  for (const code of ['ERR_SSL_WRONG_VERSION_NUMBER', 'ERR_SSL_PACKET_LENGTH_TOO_LONG']) {
    const error = Object.assign(new Error(code), { code });

    expect(describeSocketError(error, { name: 'web1' }, 'tls')).toContain('max_connections');
  }
});

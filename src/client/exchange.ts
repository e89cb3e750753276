import type { LookupAddress } from 'node:dns';
import { request as httpRequest, type IncomingMessage } from 'node:http';
import { connect, isIP, type LookupFunction, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { addressOf, type Host, withoutPort } from '../hosts/host.js';
import { errorCode, reasonOf } from '../text/errors.js';
import { formatDuration, KIB } from '../text/units.js';
import type { Interrupter } from './interrupter.js';
import { findAddresses } from './names.js';
import type { HttpRequest } from './question.js';
import type { Settings } from './settings.js';

/** A larger body waits for the daemon's go-ahead, so that a refusal is not lost in the upload. */
const ASK_FIRST_BYTES = 64 * KIB;
const GO_AHEAD_WAIT_MS = 1000;
/** How long one of a name's several addresses is tried. Node's 250 ms would give up on a distant host. */
const ADDRESS_ATTEMPT_MS = 1500;

/** There is no usable answer. The outcome says whether the request may have arrived. */
export class NoAnswer extends Error {
  constructor(
    readonly outcome: 'unreachable' | 'unconfirmed' | 'not_run',
    message: string,
  ) {
    super(message);
  }
}

/** Worded without the host's name or address, so that equal failures can be grouped. */
function describe(error: unknown): string {
  const cause = error instanceof AggregateError ? error.errors.at(-1) : error;
  const code = errorCode(cause) ?? '';
  if (code === 'ECONNRESET' || code === 'EPIPE') return 'the connection closed before the answer was complete';
  if (code.startsWith('HPE_')) return 'the reply is not HTTP';
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID') return 'its certificate is for another name';
  if (/^ERR_SSL_(?:WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG)$/.test(code)) return 'it does not speak TLS';
  return /CERT|VERIFY/.test(code) ? `its certificate is not trusted: ${reasonOf(cause)}` : reasonOf(cause);
}

function open(name: string, port: number, addresses: LookupAddress[] | undefined, { tls }: Settings): Socket {
  const lookup: LookupFunction = (_, { all }, done) => {
    process.nextTick(() =>
      all ? done(null, addresses ?? []) : done(null, addresses?.[0]?.address ?? '', addresses?.[0]?.family),
    );
  };
  const options = {
    host: name,
    port,
    lookup,
    autoSelectFamilyAttemptTimeout: ADDRESS_ATTEMPT_MS,
    keepAlive: true,
    keepAliveInitialDelay: 30_000,
  };
  if (!tls) return connect(options);
  // Stated, so that NODE_TLS_REJECT_UNAUTHORIZED cannot turn it off.
  return connectTls({
    ...options,
    secureContext: tls,
    rejectUnauthorized: true,
    servername: addresses && name.replace(/\.$/, ''),
  });
}

export interface Errand<T> {
  readonly host: Host;
  readonly request: HttpRequest;
  readonly headers: Readonly<Record<string, string>>;
  readonly timeoutMs: number;
  read(reply: IncomingMessage): Promise<T>;
}

/** One request on a connection of its own, which is never retried or redirected. Rejects only with `NoAnswer`. */
export function exchange<T>(errand: Errand<T>, settings: Settings, interrupter: Interrupter): Promise<T> {
  const { host, request, timeoutMs } = errand;
  const { name, port } = addressOf(host, settings.port);
  return new Promise((resolve, reject) => {
    const cleanups: (() => void)[] = [];
    let sent = false;
    const finish = (): void => {
      for (const cleanup of cleanups.splice(0)) cleanup();
    };
    const after = (ms: number, action: () => void): NodeJS.Timeout | undefined => {
      const timer = ms === Infinity ? undefined : setTimeout(action, ms);
      cleanups.push(() => clearTimeout(timer));
      return timer;
    };
    const fail = (error: unknown): void => {
      finish();
      const unsent = interrupter.interrupted ? 'not_run' : 'unreachable';
      reject(new NoAnswer(sent ? 'unconfirmed' : unsent, typeof error === 'string' ? error : describe(error)));
    };

    const send = (socket: Socket): void => {
      const { method, path, body } = request;
      const headers: Record<string, string> = {
        Host: `${withoutPort(host)}:${port}`,
        ...request.headers,
        ...errand.headers,
      };
      if (settings.token) headers.Authorization = `Bearer ${settings.token}`;
      if (body) headers['Content-Length'] = String(body.length);
      if (body && body.length > ASK_FIRST_BYTES) headers.Expect = '100-continue';
      const outgoing = httpRequest({ method, path, headers, createConnection: () => socket }, (reply) => {
        errand.read(reply).then((answer) => {
          finish();
          resolve(answer);
        }, fail);
      }).on('error', fail);
      sent = true;
      const upload = (): void => {
        if (!outgoing.writableEnded) outgoing.end(body?.length ? body : undefined);
      };
      if (headers.Expect) {
        outgoing.once('continue', upload);
        after(GO_AHEAD_WAIT_MS, upload);
      } else upload();
      // A reply that switches protocols closes the request without a response or an error.
      outgoing.once('upgrade', () => fail('the reply is not a Foca result'));
    };
    const dial = (addresses?: LookupAddress[] | Error): void => {
      if (addresses instanceof Error) {
        fail(addresses);
        return;
      }
      const socket = open(name, port, addresses, settings).on('error', (error) => sent || fail(error));
      cleanups.push(() => socket.destroy());
      const connecting = after(settings.connectMs, () =>
        fail(`no connection within ${formatDuration(settings.connectMs)}`),
      );
      after(timeoutMs, () => fail(`no answer within ${formatDuration(timeoutMs)}`));
      socket.once(settings.tls ? 'secureConnect' : 'connect', () => {
        clearTimeout(connecting);
        send(socket);
      });
    };

    cleanups.push(interrupter.onInterrupt(() => fail('interrupted')));
    if (interrupter.interrupted) fail('interrupted');
    else if (isIP(name)) dial();
    // The system would read 10.0.0.010 as 10.0.0.8, and 5 as 0.0.0.5.
    else if (/^(?:(?:0x[\da-f]+|\d+)(?:\.|$))+$/i.test(name)) fail('it is not a valid IP address');
    else cleanups.push(findAddresses(name, settings.connectMs, dial));
  });
}

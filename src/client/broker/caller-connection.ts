import { isIP } from 'node:net';
import { checkServerIdentity, connect, type PeerCertificate, type TLSSocket } from 'node:tls';
import { firstCertificateName } from '../../broker/names.js';
import type { BrokerStream } from '../../broker/stream.js';
import { splitHostPort } from '../../shared/protocol/host.js';
import { formatDuration } from '../../shared/text/units.js';
import { describeFailure, isTlsRefusal } from '../http/connection-errors.js';
import type { Connection, ConnectListener, ConnectOptions } from '../http/transport.js';

/**
 * Also requires `name` to be the certificate's first name. Otherwise a broker could list one host under each of its
 * names, and have a command run there several times.
 */
function checkIdentity(name: string, address: string, certificate: PeerCertificate): Error | undefined {
  const fault = checkServerIdentity(address, certificate);
  if (fault || firstCertificateName(certificate) === name) return fault;
  return new Error('its certificate has another first name, and only that one counts at the broker');
}

const RETRY_MS = 250;

/** What a connection needs of the transport that it belongs to. */
export interface Dialler {
  /** A host that does not answer is dialled again until its time is up, because it may be moving to another server. */
  readonly retriesAbsentHosts: boolean;
  /** This is set while the link is down. */
  readonly outage: { readonly reason: string } | undefined;
  dial(connection: CallerConnection): void;
  /** Called once, when the connection has opened, failed or been closed. */
  release(connection: CallerConnection): void;
}

/** A caller's connection to one host: TLS over a stream through the broker. */
export class CallerConnection implements Connection {
  #timer: NodeJS.Timeout | undefined;
  #retryTimer: NodeJS.Timeout | undefined;
  #lastFailure: string | undefined;
  #socket: TLSSocket | undefined;
  #stream: BrokerStream | undefined;
  #connecting = true;

  constructor(
    readonly name: string,
    readonly options: ConnectOptions,
    readonly listener: ConnectListener,
    readonly dialler: Dialler,
  ) {}

  /** Starts the host's connect timeout. */
  begin(): void {
    const { connectMs } = this.options;
    this.#timer = setTimeout(() => {
      const knownReason = this.dialler.outage?.reason ?? this.#lastFailure;
      this.fail(knownReason ?? `no connection within ${formatDuration(connectMs)}`);
    }, connectMs);
    this.listener.onDial();
  }

  startTls(stream: BrokerStream): void {
    const { name: address } = splitHostPort(this.name, 0);
    const socket = connect({
      socket: stream,
      host: address,
      servername: isIP(address) ? undefined : address,
      secureContext: this.options.tls,
      // Stated, so that NODE_TLS_REJECT_UNAUTHORIZED cannot turn it off.
      rejectUnauthorized: true,
      checkServerIdentity: (_, certificate) => checkIdentity(this.name, address, certificate),
    });
    socket.allowHalfOpen = true;
    this.#socket = socket;
    this.#stream = stream;
    const isCurrent = (): boolean => this.#socket === socket;
    socket.on('error', (error) => {
      if (!isCurrent()) return;
      if (this.dialler.retriesAbsentHosts && !stream.isAnswered) this.#retry(describeFailure(error));
      else this.fail(describeFailure(error), isTlsRefusal(error) ? 'tls_refusal' : undefined);
    });
    socket.once('secureConnect', () => {
      if (isCurrent() && this.#settle()) this.listener.onOpen(socket);
    });
  }

  /** Abandons the handshake that is under way. No request has been sent, so another attempt is safe. */
  dropStream(): void {
    clearTimeout(this.#retryTimer);
    this.#socket?.destroy();
    this.#stream?.destroy();
    this.#socket = undefined;
    this.#stream = undefined;
  }

  fail(message: string, fault?: 'tls_refusal'): void {
    if (this.#settle()) this.listener.onFailure({ message, fault });
  }

  close(): void {
    this.#settle();
    this.dropStream();
  }

  #retry(failure: string): void {
    this.#lastFailure = `${failure}; the connect timeout (-t in foca-multi) sets how long to wait`;
    this.dropStream();
    this.#retryTimer = setTimeout(() => this.dialler.dial(this), RETRY_MS);
  }

  /** Ends the connecting phase. Returns false if it had ended already. */
  #settle(): boolean {
    if (!this.#connecting) return false;
    this.#connecting = false;
    clearTimeout(this.#timer);
    clearTimeout(this.#retryTimer);
    this.dialler.release(this);
    return true;
  }
}

import type { LookupAddress } from 'node:dns';
import { isIP, type LookupFunction, Socket, type TcpNetConnectOpts } from 'node:net';
import { connect as connectTls, type SecureContext } from 'node:tls';
import { splitHostPort } from '../../shared/protocol/host.js';
import { ADDRESS_ATTEMPT_MS } from '../../shared/protocol/wire.js';
import { formatDuration } from '../../shared/text/units.js';
import { describeFailure, isTlsRefusal } from './connection-errors.js';
import { findAddresses } from './name-lookup.js';
import { type SlotHolder, socketSlots } from './socket-slots.js';
import type { Connection, ConnectListener, ConnectOptions, Transport } from './transport.js';

const KEEP_ALIVE_MS = 30_000;
/** Matches a name made only of numbers. The system would read 10.0.0.010 as 10.0.0.8, and 5 as 0.0.0.5. */
const ONLY_NUMBERS = /^(?:(?:0x[\da-f]+|\d+)(?:\.|$))+$/i;

/** Makes a `lookup` option that gives a socket the addresses that have been found already. */
function fixedLookup(addresses: LookupAddress[]): LookupFunction {
  return (_, { all }, done) => {
    process.nextTick(() =>
      all ? done(null, addresses) : done(null, addresses[0]?.address ?? '', addresses[0]?.family),
    );
  };
}

/** `addresses` are the addresses of `name`, and are undefined if `name` is an address itself. */
function openSocket(
  name: string,
  port: number,
  addresses: LookupAddress[] | undefined,
  tls: SecureContext | undefined,
): Socket {
  const options: TcpNetConnectOpts = { host: name, port };
  if (addresses) {
    Object.assign(options, { lookup: fixedLookup(addresses), autoSelectFamilyAttemptTimeout: ADDRESS_ATTEMPT_MS });
  }
  // This avoids net.connect(), which on Node 20 makes the socket from a copy of these options and takes several times
  // as long.
  if (!tls) return new Socket().connect(options);
  return connectTls({
    ...options,
    secureContext: tls,
    // Stated, so that NODE_TLS_REJECT_UNAUTHORIZED cannot turn it off.
    rejectUnauthorized: true,
    servername: addresses && name.replace(/\.$/, ''),
  });
}

/** Waits for a slot, looks the name up, connects, and does the TLS handshake. */
class DirectConnection implements Connection, SlotHolder {
  #cancelLookup: (() => void) | undefined;
  #connectTimer: NodeJS.Timeout | undefined;
  #socket: Socket | undefined;
  #connecting = true;

  constructor(
    readonly name: string,
    readonly port: number,
    readonly options: ConnectOptions,
    readonly listener: ConnectListener,
  ) {}

  open(): void {
    const isMisspeltAddress = !isIP(this.name) && ONLY_NUMBERS.test(this.name);
    if (isMisspeltAddress) this.#fail('it is not a valid IP address');
    else socketSlots.request(this);
  }

  onSlot(): void {
    if (isIP(this.name)) {
      this.#dial(undefined);
      return;
    }
    this.#cancelLookup = findAddresses(this.name, this.options.connectMs, (found) => {
      if (found instanceof Error) this.#fail(found.message);
      else this.#dial(found);
    });
  }

  close(): void {
    this.#connecting = false;
    this.#cancelLookup?.();
    clearTimeout(this.#connectTimer);
    this.#socket?.destroy();
    // The socket is closed by now, so its descriptor is free for the next host.
    socketSlots.release(this);
  }

  enableKeepAlive(): void {
    this.#socket?.setKeepAlive(true, KEEP_ALIVE_MS);
  }

  setIdle(idle: boolean): void {
    socketSlots.setIdle(this, idle);
  }

  #dial(addresses: LookupAddress[] | undefined): void {
    const { connectMs, tls } = this.options;
    const socket = openSocket(this.name, this.port, addresses, tls);
    socket.allowHalfOpen = true;
    this.#socket = socket;
    this.#connectTimer = setTimeout(() => this.#fail(`no connection within ${formatDuration(connectMs)}`), connectMs);
    socket.on('error', (error) => this.#fail(describeFailure(error), isTlsRefusal(error) ? 'tls_refusal' : undefined));
    socket.on(tls ? 'secureConnect' : 'connect', () => {
      // A TLS 1.2 server may renegotiate, which emits this event again.
      if (!this.#connecting) return;
      this.#connecting = false;
      clearTimeout(this.#connectTimer);
      this.listener.onOpen(socket);
    });
    this.listener.onDial();
  }

  #fail(message: string, fault?: 'tls_refusal'): void {
    if (!this.#connecting) return;
    this.#connecting = false;
    this.listener.onFailure({ message, fault });
  }
}

/** Connects over TCP to the host's own port, within the limit on open files. */
export const directTransport: Transport = {
  connect(host, options, listener) {
    const { name, port } = splitHostPort(host, options.port);
    const connection = new DirectConnection(name, port, options, listener);
    connection.open();
    return connection;
  },
};

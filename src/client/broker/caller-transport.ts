import { decodeFrame, isPing } from '../../broker/frame.js';
import { BrokerLink, type LinkOwner } from '../../broker/link.js';
import { createLogin } from '../../broker/login.js';
import { canonicalName } from '../../broker/names.js';
import type { NatsMessage } from '../../broker/nats/parser.js';
import type { BrokerSettings } from '../../broker/settings.js';
import { StreamTable } from '../../broker/stream-table.js';
import { oppositeSubject, sessionSubject, streamSubject } from '../../broker/subjects.js';
import { type Host, splitHostPort } from '../../shared/protocol/host.js';
import { quoted } from '../../shared/text/printable.js';
import type { Connection, ConnectListener, ConnectOptions, Transport, TransportOptions } from '../http/transport.js';
import { CallerConnection, type Dialler } from './caller-connection.js';
import { CALLER_PING_MS, connectUnlessAborted, newSession } from './caller-link.js';

/** More handshakes at once would keep this process too busy to answer the pings of the streams that are open. */
const MAX_HANDSHAKES = 256;

const NOT_CONNECTED =
  'no host is connected to the broker under this name; "foca-multi --discover --list" shows those that are';
const HAS_PORT = 'it is written with a port, and the broker knows a host only by its name';

/** The client's side of the broker, for one run. Whoever opens it must close it. */
export class CallerTransport implements Transport, LinkOwner, Dialler {
  readonly pingMs = CALLER_PING_MS;
  readonly #session = newSession();
  readonly #link: BrokerLink;
  readonly #streams: StreamTable;
  readonly #queued = new Set<CallerConnection>();
  /** The connections whose timeout has started. They are in their handshake, or waiting for the link. */
  readonly #dialling = new Set<CallerConnection>();
  #streamCount = 0;
  outage: { readonly since: number; readonly reason: string } | undefined;

  /** Rejects with one line if the broker cannot be used. */
  static async open(
    settings: BrokerSettings,
    dialMs: number,
    { signal, retriesAbsentHosts = false }: TransportOptions,
  ): Promise<CallerTransport> {
    const transport = new CallerTransport(settings, dialMs, retriesAbsentHosts);
    await connectUnlessAborted(transport.#link, signal);
    void transport.#link.keepConnected();
    return transport;
  }

  private constructor(
    settings: BrokerSettings,
    readonly dialMs: number,
    readonly retriesAbsentHosts: boolean,
  ) {
    this.#link = new BrokerLink(createLogin(settings, 'caller'), this);
    this.#streams = new StreamTable('caller', this.#link);
  }

  connect(host: Host, options: ConnectOptions, listener: ConnectListener): Connection {
    const { name, port } = splitHostPort(host, options.port);
    const connection = new CallerConnection(canonicalName(name), options, listener, this);
    // A port is refused, because two ports of one machine would both lead to the one daemon that has its name.
    if (port === options.port) this.#queued.add(connection);
    else connection.fail(HAS_PORT);
    this.#startQueued();
    return connection;
  }

  async close(): Promise<void> {
    this.#streams.failAll('the run has ended');
    await this.#link.close();
  }

  subjectsFor(name: string): readonly string[] {
    return [sessionSubject(name, this.#session)];
  }

  onOpen(): void {
    this.outage = undefined;
    for (const connection of this.#dialling) this.dial(connection);
  }

  onClose(reason: string): void {
    this.outage = { since: performance.now(), reason };
    for (const connection of this.#dialling) connection.dropStream();
    this.#streams.failAll(reason);
  }

  onDenied(subject: string): void {
    const stream = this.#streams.find(oppositeSubject(subject) ?? '');
    stream?.fail(`the broker does not let ${quoted(this.#link.name)} call it`);
  }

  onRoom(): void {
    this.#streams.resume();
  }

  onMessage({ subject, payload, isNoResponders }: NatsMessage): void {
    if (isNoResponders) {
      const stream = this.#streams.find(subject);
      stream?.fail(stream.isAnswered ? 'it has left the broker' : NOT_CONNECTED);
      return;
    }
    if (this.#streams.receive(subject, payload)) return;
    const frame = decodeFrame(payload);
    // Frames that were already on their way when a stream closed are ignored. A ping shows that the close frame was
    // lost.
    if (typeof frame !== 'string' && isPing(frame)) this.#streams.refuse(subject, 'unknown_stream');
  }

  release(connection: CallerConnection): void {
    this.#queued.delete(connection);
    // The start is deferred, because an interruption closes connections one by one, and those still waiting must not
    // dial meanwhile.
    if (this.#dialling.delete(connection) && this.#queued.size > 0) queueMicrotask(() => this.#startQueued());
  }

  #startQueued(): void {
    for (const connection of this.#queued) {
      if (this.#dialling.size >= MAX_HANDSHAKES) return;
      this.#queued.delete(connection);
      this.#dialling.add(connection);
      connection.begin();
      this.dial(connection);
    }
  }

  /**
   * While the link is down, the connection waits for `onOpen`. After a long outage it fails at once, so that a large
   * fleet does not time out host by host.
   */
  dial(connection: CallerConnection): void {
    if (this.outage) {
      const { since, reason } = this.outage;
      if (performance.now() - since > this.dialMs) connection.fail(reason);
      return;
    }
    const stream = this.#streams.add(
      streamSubject(this.#link.name, connection.name, this.#session, ++this.#streamCount),
    );
    if (stream) connection.startTls(stream);
    else connection.fail('its name is too long for the broker');
  }
}

import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { type CloseReason, decodeFrame, type Frame, helloFrame, opensStream } from '../../broker/frame.js';
import { BrokerLink, type LinkOwner } from '../../broker/link.js';
import { createLogin, type Login } from '../../broker/login.js';
import type { NatsMessage } from '../../broker/nats/parser.js';
import type { BrokerSettings } from '../../broker/settings.js';
import { NAME_CONFLICT } from '../../broker/stream.js';
import { StreamTable } from '../../broker/stream-table.js';
import { pingAnswerSubject, subjectPermissions, twinSubject } from '../../broker/subjects.js';
import { quoted } from '../../shared/text/printable.js';
import { formatDuration } from '../../shared/text/units.js';
import type { BrokerStatus } from '../daemon-state.js';
import type { Transport, TransportEvents } from '../listen/transport.js';
import type { Log } from '../observe/log.js';
import { NameWatch } from './name-watch.js';

const CLOSE_POLL_MS = 10;

/**
 * The daemon's side of the broker. It keeps dialling until it is closed, and hands over each stream that a caller
 * opens.
 */
export class HostTransport implements Transport, LinkOwner {
  readonly url: string;
  readonly peerKind = 'broker';
  readonly exposed = true;
  readonly usesTls = true;
  readonly dialMs = 10_000;
  readonly pingMs = 5000;
  readonly #link: BrokerLink;
  readonly #streams: StreamTable;
  readonly #nameWatch: NameWatch;
  #settings: BrokerSettings;
  #accept: TransportEvents['accept'] | undefined;
  #linkFault: string | undefined = 'it has not reached the broker yet';
  #hasWarnedOfDenial = false;
  #connects = 0;
  #renewal: { readonly login: Login; readonly onAdmitted: () => void } | undefined;
  /** This daemon is stopping, and another with its name takes the new calls. */
  #hasSuccessor = false;

  /** Throws if the settings cannot work. */
  constructor(
    settings: BrokerSettings,
    readonly log: Log,
  ) {
    this.#settings = settings;
    this.url = settings.servers.map(({ url }) => url).join(',');
    this.#link = new BrokerLink(createLogin(settings, 'host'), this);
    this.#streams = new StreamTable('host', this.#link);
    this.#nameWatch = new NameWatch(
      () => this.#sendHello(twinSubject(this.#link.name)),
      (isInConflict) => this.#logConflict(isInConflict),
    );
  }

  get status(): BrokerStatus {
    const { name, url } = this.#link;
    const linkFault = this.#linkFault && `${this.#linkFault}${this.#nextTry()}`;
    const fault = this.#nameWatch.isInConflict ? NAME_CONFLICT : linkFault;
    return { name, url, fault, connects: this.#connects };
  }

  /** Resolves without waiting for the broker, which may be down. */
  async open({ accept }: TransportEvents): Promise<void> {
    this.#accept = accept;
    void this.#link.keepConnected();
  }

  /**
   * Throws if the settings cannot work. Otherwise it returns a function that puts them in force. `onAdmitted` is called
   * only once the broker has accepted them, because switching to a certificate that it refuses would cut off a host
   * that has no other way in.
   */
  prepareRenewal(settings: BrokerSettings, onAdmitted: () => void): () => void {
    if (isDeepStrictEqual(settings, this.#settings)) return () => this.#link.retryNow();
    const login = createLogin(settings, 'host');
    return () => {
      this.#settings = settings;
      this.#renewal = { login, onAdmitted };
      this.#link.renew(login);
    };
  }

  async close(): Promise<void> {
    this.#accept = undefined;
    this.#nameWatch.stop();
    while (this.isBusy()) await sleep(CLOSE_POLL_MS);
    await this.#link.close();
  }

  subjectsFor(name: string): readonly string[] {
    return subjectPermissions('host', name).subscribe;
  }

  isBusy(): boolean {
    return this.#streams.size > 0;
  }

  onAdmitted(login: Login): void {
    this.#linkFault = undefined;
    if (login !== this.#renewal?.login) return;
    this.#renewal.onAdmitted();
    this.#renewal = undefined;
    this.log.info('the broker has admitted the renewed files');
  }

  onOpen(): void {
    // Streams are open here only if the name has changed. Otherwise they go on, or ended with the old connection.
    this.#streams.failAll('the daemon has another name now');
    this.onHandover();
  }

  onHandover(): void {
    const { name, url } = this.#link;
    this.#linkFault = undefined;
    this.#hasWarnedOfDenial = false;
    this.#connects++;
    this.log.info({ broker: url, broker_name: name }, 'connected to the broker');
    if (this.#accept) this.#nameWatch.start();
  }

  onClose(reason: string): void {
    this.#nameWatch.stop();
    this.#streams.failAll(reason);
    this.onFault(reason);
  }

  /** The same fault is logged once, however often the dial is repeated. */
  onFault(message: string): void {
    const fault = `${this.#redialReason()}${message}`;
    if (fault !== this.#linkFault) this.log.warn(fault);
    this.#linkFault = fault;
  }

  onDenied(subject: string): void {
    if (!this.#hasWarnedOfDenial) this.log.warn(`the broker does not let this host publish to ${quoted(subject)}`);
    this.#hasWarnedOfDenial = true;
  }

  onRoom(): void {
    this.#streams.resume();
  }

  onMessage({ subject, payload }: NatsMessage): void {
    const { name } = this.#link;
    const pingAnswer = pingAnswerSubject(subject, name);
    if (pingAnswer !== undefined) this.#sendHello(pingAnswer);
    else if (subject === twinSubject(name)) this.#onTwinMessage(payload);
    else if (!this.#streams.receive(subject, payload)) this.#onUnknownStream(subject, payload);
  }

  /** Explains why a link that is still up is dialling. A link that is down needs no explanation. */
  #redialReason(): string {
    const { url, isLameDuck } = this.#link;
    if (isLameDuck) return `the server at ${url} is shutting down, and no other can take over: `;
    return url === undefined ? '' : 'the renewed files do not work, so the old ones stay in use at the broker: ';
  }

  #nextTry(): string {
    const { backOffMs } = this.#link;
    if (backOffMs === undefined) return '';
    return `; it tries again in about ${formatDuration(1000 * Math.ceil(backOffMs / 1000))}, or at a reload`;
  }

  #sendHello(subject: string): void {
    if (this.#accept && this.#link.hasRoomFor('urgent')) this.#link.publish(subject, helloFrame(this.#streams.sender));
  }

  #onTwinMessage(payload: Buffer): void {
    const frame = decodeFrame(payload);
    // A daemon hears itself while a renewed connection waits to take over.
    const isOwn = typeof frame !== 'string' && frame.sender === this.#streams.sender;
    if (isOwn) return;
    if (this.#accept) this.#nameWatch.heardAnother();
    else this.#hasSuccessor = true;
  }

  #logConflict(isInConflict: boolean): void {
    const name = quoted(this.#link.name);
    if (isInConflict) this.log.error(`another daemon is connected to the broker as ${name}; neither takes calls there`);
    else this.log.info(`no other daemon is connected to the broker as ${name} any more`);
  }

  /** Handles a frame that belongs to no open stream: it opens a stream, or is refused. */
  #onUnknownStream(subject: string, payload: Buffer): void {
    const frame = decodeFrame(payload);
    const isClose = typeof frame !== 'string' && frame.type === 'close';
    if (isClose || this.#hasSuccessor) return;
    const refusal = typeof frame === 'string' ? 'fault' : this.#reasonToRefuse(frame);
    if (refusal) {
      this.#streams.refuse(subject, refusal);
      return;
    }
    const stream = this.#streams.add(subject);
    if (stream) this.#accept?.(stream);
    this.#streams.receive(subject, payload);
  }

  #reasonToRefuse(frame: Frame): CloseReason | undefined {
    if (this.#nameWatch.isInConflict) return 'name_conflict';
    if (!opensStream(frame)) return 'unknown_stream';
    return this.#accept ? undefined : 'stopping';
  }
}

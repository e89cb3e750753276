import type { Host } from '../hosts/host.js';
import { HEADER, MEDIA } from '../protocol/wire.js';
import { MIB } from '../text/units.js';
import type { CommandRequest, HttpRequest } from './command-request.js';
import { exchange } from './http-exchange.js';
import type { Head } from './http-reply.js';
import type { Interrupter } from './interrupter.js';
import { KeptConnection } from './kept-connection.js';
import { OutputForwarder } from './output-forwarder.js';
import { findProtocolMismatch } from './protocol-mismatch.js';
import {
  type BodyReader,
  type Deliver,
  type ParsedReply,
  readEvents,
  readJson,
  readLegacy,
  readPage,
} from './replies.js';
import { hostResult } from './result.js';
import type { Settings } from './settings.js';
import type { HostResult, OnOutput } from './types.js';

/** How long a host that cannot be reached is asked about a run, before the run is left as unconfirmed. */
const OUT_OF_TOUCH_MS = 30_000;
const FIRST_POLL_MS = 100;
const LAST_POLL_MS = 2000;

const STILL_RUNNING = { stillRunning: true, message: 'it was still running when the time ran out' };
/** A `maxReply` that is set low for a command's output does not hold for the list of commands. */
const MAX_LISTING_BYTES = 16 * MIB;

export interface CallOptions {
  /** The daemon remembers the run under this key, and is asked about it if the answer is lost. */
  readonly key?: string | undefined;
  readonly onOutput?: OnOutput | undefined;
  readonly timeoutMs?: number | undefined;
}

function runRequest(method: 'GET' | 'DELETE', key: string): HttpRequest {
  return { method, path: `/-/runs/${encodeURIComponent(key)}`, headers: {} };
}

/** Sends requests to one host at a time. No method rejects: whatever the host does is in the result. */
export class HostClient {
  readonly #keptByHost = new Map<Host, KeptConnection>();

  constructor(
    readonly settings: Settings,
    readonly interrupter: Interrupter,
  ) {}

  /** While `work` runs, its requests to this host share a connection where that is safe. It is closed afterwards. */
  async withKeptConnection<T>(host: Host, work: () => Promise<T>): Promise<T> {
    if (this.settings.legacy || this.#keptByHost.has(host)) return work();
    const kept = new KeptConnection();
    this.#keptByHost.set(host, kept);
    try {
      return await work();
    } finally {
      this.#keptByHost.delete(host);
      kept.close();
    }
  }

  async call(host: Host, commandRequest: CommandRequest, options: CallOptions = {}): Promise<HostResult> {
    const { key, onOutput, timeoutMs = this.settings.timeoutMs } = options;
    const { command, request, fallback } = commandRequest;
    const forwarder = onOutput && new OutputForwarder(host, onOutput);
    const startedAt = performance.now();
    const send = (each: HttpRequest, limitMs: number): Promise<ParsedReply> =>
      this.#send(host, command, each, limitMs, key, forwarder?.deliver);
    const leftMs = (): number => Math.max(1, Math.ceil(startedAt + timeoutMs - performance.now()));
    const kept = this.#keptByHost.get(host);
    const hadConnection = kept?.isOpen;
    let reply = await send(request, timeoutMs);
    // With either refusal below, the daemon has said that it started nothing, so neither leads to a second run.
    // A daemon that is stopping says busy and closes, and a new connection may reach its successor.
    const mayBeStopping = reply.outcome === 'busy' && hadConnection && !kept.isOpen;
    if (mayBeStopping) reply = await send(request, leftMs());
    if (reply.outcome === 'method_not_allowed' && fallback) reply = await send(fallback, leftMs());
    if (key !== undefined) reply = await this.#explainNoReply(host, reply);
    const { outcome, details } = reply;
    let result = hostResult(host, command, outcome === 'running' ? 'unconfirmed' : outcome, details);
    const canAskAgain = key !== undefined && !this.settings.legacy && !this.interrupter.interrupted;
    if (result.outcome === 'unconfirmed' && canAskAgain) {
      result = await this.#poll(host, command, key, startedAt + timeoutMs);
    }
    return forwarder ? forwarder.finish(result) : result;
  }

  /** Reads one of the daemon's own pages, such as its list of commands. */
  async getPage<T>(
    host: Host,
    path: string,
    parse: (body: Buffer) => T | undefined,
    limitMs: number = OUT_OF_TOUCH_MS,
  ): Promise<{ page: T } | ParsedReply> {
    const { maxReply, timeoutMs } = this.settings;
    const spec = {
      host,
      request: { method: 'GET', path, headers: {} } satisfies HttpRequest,
      headers: { Accept: MEDIA.json },
      timeoutMs: Math.min(timeoutMs, limitMs),
      kept: this.#keptByHost.get(host),
      read: (head: Head) => readPage(head, Math.max(maxReply, MAX_LISTING_BYTES), parse),
    };
    const reply = await exchange(spec, this.settings, this.interrupter);
    return 'page' in reply ? reply : this.#explainNoReply(host, reply);
  }

  /** Asks once about the run with this key, or with DELETE cancels it. */
  async requestRun(host: Host, key: string, method: 'GET' | 'DELETE'): Promise<HostResult> {
    const request = runRequest(method, key);
    const { outcome, details, command = '' } = await this.#send(host, undefined, request, this.settings.timeoutMs);
    if (outcome !== 'running') return hostResult(host, command, outcome, details);
    return hostResult(host, command, 'unconfirmed', { stillRunning: true, message: 'it is still running' });
  }

  /** Finds out what became of a request that was sent with this key. */
  async recoverResult(host: Host, command: string, key: string, onOutput?: OnOutput): Promise<HostResult> {
    if (this.settings.legacy) {
      return hostResult(host, command, 'unconfirmed', { message: 'Perl Foca remembers no runs' });
    }
    const result = await this.#poll(host, command, key, performance.now() + this.settings.timeoutMs);
    return onOutput ? new OutputForwarder(host, onOutput).finish(result) : result;
  }

  /** Before a long wait for a lost answer, finds out whether the host could read the request at all. */
  async #explainNoReply(host: Host, reply: ParsedReply): Promise<ParsedReply> {
    if (reply.fault !== 'no_reply') return reply;
    const message = await findProtocolMismatch(host, this.settings, this.interrupter);
    return message === undefined ? reply : { outcome: 'unreachable', details: { message } };
  }

  /** Asks about a run until it has ended, the deadline has passed, or the host has been out of touch for too long. */
  async #poll(host: Host, command: string, key: string, deadline: number): Promise<HostResult> {
    const request = runRequest('GET', key);
    const timeoutMs = Math.min(this.settings.timeoutMs, OUT_OF_TOUCH_MS);
    const unconfirmed = (message: string): HostResult => hostResult(host, command, 'unconfirmed', { message });
    let inTouchAt = performance.now();
    for (let pauseMs = FIRST_POLL_MS; !this.interrupter.interrupted; pauseMs = Math.min(pauseMs * 2, LAST_POLL_MS)) {
      const { outcome, details, fault } = await this.#send(host, command, request, timeoutMs);
      const askingFailed = `the answer was lost, and asking again failed: ${details.message}`;
      if (fault === 'perl_reply') return unconfirmed(askingFailed);
      const now = performance.now();
      switch (outcome) {
        case 'unknown_run':
          return unconfirmed(
            'the daemon does not know this run: the request never arrived, another caller sent it, ' +
              'or the daemon has restarted or forgotten it',
          );
        case 'running':
          if (now >= deadline) return hostResult(host, command, 'unconfirmed', STILL_RUNNING);
          inTouchAt = now;
          break;
        case 'unreachable':
        case 'unconfirmed':
        case 'not_run':
        case 'rate_limited':
          if (now >= Math.min(deadline, inTouchAt + OUT_OF_TOUCH_MS)) return unconfirmed(askingFailed);
          break;
        // These refuse the request about the run, and say nothing of the run itself.
        case 'bad_request':
        case 'unauthorized':
        case 'forbidden':
        case 'unknown_command':
        case 'method_not_allowed':
        case 'too_large':
          return unconfirmed(`the answer was lost, and asking again was refused: ${details.message}`);
        default:
          return hostResult(host, command, outcome, details);
      }
      await this.interrupter.sleep(pauseMs);
    }
    return unconfirmed('interrupted');
  }

  #send(
    host: Host,
    command: string | undefined,
    request: HttpRequest,
    timeoutMs: number,
    key?: string,
    deliver?: Deliver,
  ): Promise<ParsedReply> {
    const { legacy, maxReply } = this.settings;
    const headers: Record<string, string> = legacy ? {} : { Accept: deliver ? MEDIA.ndjson : MEDIA.json };
    if (key !== undefined) headers[HEADER.idempotencyKey] = key;
    const read = (head: Head): BodyReader => {
      if (legacy) return readLegacy(head, maxReply);
      return deliver ? readEvents(head, command, deliver) : readJson(head, command, maxReply);
    };
    const kept = this.#keptByHost.get(host);
    return exchange({ host, request, headers, timeoutMs, kept, read }, this.settings, this.interrupter);
  }
}

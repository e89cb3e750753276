import type { Host } from '../shared/protocol/host.js';
import { HEADER, MEDIA, WANTS_COMPACT, WANTS_MARK } from '../shared/protocol/wire.js';
import {
  type BodyReader,
  type Deliver,
  MAX_SHORT_REPLY_BYTES,
  readEvents,
  readJson,
  readJsonOrCut,
  readLegacy,
  readPage,
  searchPage,
} from './http/body-readers.js';
import type { CommandRequest, HttpRequest } from './http/command-request.js';
import { NO_REPLY } from './http/connection-errors.js';
import { HostSession } from './http/host-session.js';
import { type ExchangeSpec, exchange } from './http/http-exchange.js';
import type { PageReply, ParsedReply } from './http/parsed-reply.js';
import { findProtocolMismatch } from './http/protocol-mismatch.js';
import type { ReplyHead } from './http/reply-parser.js';
import { parseExpiryMetric, parseStatus } from './http/status-page.js';
import type { DaemonStatus } from './inspection-types.js';
import type { Interrupter } from './interrupter.js';
import { LISTING_PATH } from './listing.js';
import { OutputForwarder } from './output-forwarder.js';
import { hostResult } from './result.js';
import { parseRunStatus, type RunStatus, resultFromRunStatus } from './run-status.js';
import type { Settings } from './settings.js';
import type { HostResult, OnOutput } from './types.js';

/** How long a host that cannot be reached is asked about a run, before the run is left as unconfirmed. */
const NO_CONTACT_LIMIT_MS = 30_000;
const RUNS_PATH = '/-/runs/';
const MIN_POLL_MS = 100;
const MAX_POLL_MS = 2000;

/** Identifies a request that the daemon is to remember. */
export interface RunRef {
  readonly key: string;
  /**
   * A mark that the daemon gave earlier. The daemon starts the request only if it remembers every run since that mark,
   * so it can later prove that the request never started.
   */
  readonly since?: string | undefined;
}

export interface SendOptions {
  readonly run?: RunRef | undefined;
  /** The value of the `Foca-Restart-Watch` header. */
  readonly restartWatch?: string | undefined;
  /** If present, the output is streamed to this function, and the reply holds none. */
  readonly deliver?: Deliver | undefined;
  /** The output matters only if the command is not `ok`, so the output of a success need not be kept. */
  readonly ignoresOutputIfOk?: boolean | undefined;
  readonly timeoutMs?: number | undefined;
}

/** A run to ask a daemon about. */
export interface RunQuery {
  readonly command: string;
  readonly run: RunRef;
  /** If present, the run's output is streamed to it, and the result holds none. */
  readonly forwarder?: OutputForwarder | undefined;
}

export interface CallOptions extends Omit<SendOptions, 'deliver'> {
  readonly onOutput?: OnOutput | undefined;
}

function runRequest(method: 'GET' | 'DELETE', { key, since }: RunRef): HttpRequest {
  const query = since === undefined ? '' : `?since=${since}`;
  return { method, path: `${RUNS_PATH}${encodeURIComponent(key)}${query}`, headers: {} };
}

/** The mark is part of the key's header, so a daemon that does not support marks refuses the request. */
function idempotencyHeader({ key, since }: RunRef): string {
  return since === undefined ? key : `${key}; since=${since}`;
}

export function resultFromReply(host: Host, command: string, { outcome, details }: ParsedReply): HostResult {
  return hostResult(host, command, outcome === 'running' ? 'unconfirmed' : outcome, details);
}

/** Sends requests to one host at a time. No method rejects: whatever the host does is in the result. */
export class HostClient {
  readonly #sessions = new Map<Host, HostSession>();

  constructor(
    readonly settings: Settings,
    readonly interrupter: Interrupter,
  ) {}

  /**
   * While `work` runs, its requests to this host ask for marks, and share a connection where that is safe. The
   * connection is closed afterwards.
   */
  async withSession<T>(host: Host, mark: string | undefined, work: () => Promise<T>): Promise<T> {
    if (this.settings.legacy || this.#sessions.has(host)) return work();
    const session = new HostSession(mark);
    this.#sessions.set(host, session);
    try {
      return await work();
    } finally {
      this.#sessions.delete(host);
      session.kept.close();
    }
  }

  /** The latest mark that the daemon has given in the host's session. */
  latestMark(host: Host): string | undefined {
    return this.#sessions.get(host)?.mark;
  }

  /** Sends a command. If it has a key and its answer is lost, the daemon is asked about it. */
  async call(host: Host, commandRequest: CommandRequest, options: CallOptions = {}): Promise<HostResult> {
    const { run, onOutput, timeoutMs = this.settings.timeoutMs } = options;
    const { command } = commandRequest;
    const forwarder = onOutput && new OutputForwarder(host, onOutput);
    const deadline = performance.now() + timeoutMs;
    const reply = await this.send(host, commandRequest, { ...options, deliver: forwarder?.deliver });
    let result = resultFromReply(host, command, reply);
    if (run && result.outcome === 'unconfirmed' && this.canAskAboutRuns) {
      result = resultFromRunStatus(host, command, await this.awaitRun(host, { command, run, forwarder }, deadline));
    }
    return forwarder ? forwarder.finish(result) : result;
  }

  get canAskAboutRuns(): boolean {
    return !this.settings.legacy && !this.interrupter.interrupted;
  }

  /** Sends a command and returns its reply. Unlike `call`, this does not ask about a reply that is lost. */
  async send(host: Host, { command, request, fallback }: CommandRequest, options: SendOptions): Promise<ParsedReply> {
    const { timeoutMs = this.settings.timeoutMs } = options;
    const deadline = performance.now() + timeoutMs;
    const leftMs = (): number => Math.max(1, Math.ceil(deadline - performance.now()));
    const kept = this.#sessions.get(host)?.kept;
    const hadConnection = kept?.isOpen;
    let reply = await this.#request(host, command, request, timeoutMs, options);
    // With either refusal below, the daemon has said that it started nothing, so neither leads to a second run.
    // A daemon that is stopping says busy and closes, and a new connection may reach its successor.
    const mayBeStopping = reply.outcome === 'busy' && hadConnection && !kept.isOpen;
    if (mayBeStopping) reply = await this.#request(host, command, request, leftMs(), options);
    const allowsOnlyGet = reply.outcome === 'method_not_allowed';
    if (allowsOnlyGet && fallback) reply = await this.#request(host, command, fallback, leftMs(), options);
    return options.run ? this.#explainNoReply(host, reply) : reply;
  }

  /** Reads one of the daemon's own pages, such as its list of commands. */
  getPage<T>(
    host: Host,
    path: string,
    parse: (body: Buffer) => T | undefined,
    limitMs?: number,
  ): Promise<PageReply<T>> {
    const { maxListing } = this.settings;
    const maxBytes = path === LISTING_PATH ? maxListing : Math.min(maxListing, MAX_SHORT_REPLY_BYTES);
    return this.#requestPage(host, path, (head) => readPage(head, maxBytes, parse), limitMs);
  }

  getStatus(host: Host, limitMs?: number): Promise<PageReply<DaemonStatus>> {
    return this.getPage(host, '/status', parseStatus, limitMs);
  }

  /** Reads from `/metrics` when the host's certificate expires. Release 0.1.0 gives that nowhere else. */
  getTlsExpiry(host: Host): Promise<PageReply<string>> {
    return this.#requestPage(host, '/metrics', (head) => searchPage(head, parseExpiryMetric));
  }

  /** Asks once about the run with this key, or with DELETE cancels it. */
  async requestRun(host: Host, key: string, method: 'GET' | 'DELETE'): Promise<HostResult> {
    const request = runRequest(method, { key });
    const { outcome, details, command = '' } = await this.#request(host, undefined, request, this.settings.timeoutMs);
    if (outcome !== 'running') return hostResult(host, command, outcome, details);
    return hostResult(host, command, 'unconfirmed', { stillRunning: true, message: 'it is still running' });
  }

  /** Asks once what became of a request. */
  async askAboutRun(
    host: Host,
    { command, run, forwarder }: RunQuery,
    limitMs: number = NO_CONTACT_LIMIT_MS,
  ): Promise<RunStatus> {
    if (this.settings.legacy) return { kind: 'cannot_tell', message: 'Perl Foca remembers no runs' };
    const timeoutMs = Math.min(this.settings.timeoutMs, limitMs);
    const reply = await this.#request(host, command, runRequest('GET', run), timeoutMs, {
      deliver: forwarder?.startReplay(),
    });
    return parseRunStatus(host, command, reply, run.since !== undefined);
  }

  /** Asks about a run until it has ended, the deadline has passed, or the host has been unreachable for too long. */
  async awaitRun(host: Host, query: RunQuery, deadline: number): Promise<RunStatus> {
    let lastContactAt = performance.now();
    for (let pauseMs = MIN_POLL_MS; !this.interrupter.interrupted; pauseMs = Math.min(pauseMs * 2, MAX_POLL_MS)) {
      const forwardedBefore = query.forwarder?.forwardedBytes;
      const status = await this.askAboutRun(host, query);
      if (status.kind !== 'running' && status.kind !== 'no_contact') return status;
      const now = performance.now();
      // A slow `onOutput` can hold a reply up past its time, though the host is there.
      const sentMoreOutput = query.forwarder?.forwardedBytes !== forwardedBefore;
      if (status.kind === 'running' || sentMoreOutput) lastContactAt = now;
      if (now >= Math.min(deadline, lastContactAt + NO_CONTACT_LIMIT_MS)) return status;
      await this.interrupter.sleep(pauseMs);
    }
    return { kind: 'no_contact', message: 'interrupted' };
  }

  /** Finds out whether the host could read the request at all, which saves a long wait for a run that never was. */
  async #explainNoReply(host: Host, reply: ParsedReply): Promise<ParsedReply> {
    if (reply.fault !== 'no_reply') return reply;
    // A daemon that has answered before could read the request, even if it comes back from a restart with TLS.
    if (this.#sessions.get(host)?.hasAnswered) return { ...reply, details: { message: NO_REPLY } };
    const message = await findProtocolMismatch(host, this.settings, this.interrupter);
    return message === undefined ? reply : { outcome: 'unreachable', details: { message } };
  }

  async #requestPage<T>(
    host: Host,
    path: string,
    read: (head: ReplyHead) => BodyReader<PageReply<T>>,
    limitMs: number = NO_CONTACT_LIMIT_MS,
  ): Promise<PageReply<T>> {
    const reply = await this.#exchange({
      host,
      request: { method: 'GET', path, headers: {} },
      headers: { Accept: MEDIA.json },
      timeoutMs: Math.min(this.settings.timeoutMs, limitMs),
      read,
    });
    if ('page' in reply) return reply;
    return reply.fault === 'page_too_large' ? { ...reply, outcome: 'too_large' } : this.#explainNoReply(host, reply);
  }

  #request(
    host: Host,
    command: string | undefined,
    request: HttpRequest,
    timeoutMs: number,
    { run, restartWatch, deliver, ignoresOutputIfOk = false }: SendOptions = {},
  ): Promise<ParsedReply> {
    const { legacy, maxReply } = this.settings;
    const headers: Record<string, string> = legacy
      ? {}
      : { Accept: deliver ? MEDIA.ndjson : MEDIA.json, Prefer: WANTS_COMPACT };
    if (run) headers[HEADER.idempotencyKey] = idempotencyHeader(run);
    if (restartWatch !== undefined) headers[HEADER.restartWatch] = restartWatch;
    const read = (head: ReplyHead): BodyReader => {
      if (legacy) return readLegacy(head, maxReply);
      if (deliver) return readEvents(head, command, deliver);
      // Giving up on a remembered run would only lead to asking for the same reply again.
      const isRemembered = run !== undefined || request.path.startsWith(RUNS_PATH);
      if (isRemembered) return readJsonOrCut(head, command, maxReply, ignoresOutputIfOk);
      return readJson(head, command, maxReply);
    };
    return this.#exchange({ host, request, headers, timeoutMs, read });
  }

  #exchange<T>(spec: ExchangeSpec<T>): Promise<T | ParsedReply> {
    const session = this.#sessions.get(spec.host);
    if (!session) return exchange(spec, this.settings, this.interrupter);
    const read = (head: ReplyHead): BodyReader<T> => {
      session.noteReply(head);
      return spec.read(head);
    };
    const { Prefer: otherPreferences } = spec.headers;
    const headers = { ...spec.headers, Prefer: otherPreferences ? `${WANTS_MARK}, ${otherPreferences}` : WANTS_MARK };
    return exchange({ ...spec, headers, kept: session.kept, read }, this.settings, this.interrupter);
  }
}

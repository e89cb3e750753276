import { randomUUID } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { maskValues } from '../input/form.js';
import type { Format } from '../reply/format.js';
import type { Caller } from './gate.js';
import type { Peer } from './peer.js';

/** Names the command whose output a call is waiting for or receiving, so that a reload can cut the call off. */
export interface OutputSubscription {
  readonly command: string;
  /** Called when a reload has taken the command from the caller. The call must get no more of its output. */
  revoke(): void;
}

/** Returns the name of a preference such as `wait=10`, in lower case. */
function preferenceName(preference: string): string | undefined {
  const [name] = preference.trim().split(/[\s;=]/, 1);
  return name?.toLowerCase();
}

/** One HTTP request and its reply, with what the logs and the reply need to know about it. */
export class Call {
  /** The id is never taken from a header, because the command's processes are found and ended by it. */
  readonly id = randomUUID();
  readonly startedAt = performance.now();
  /** The path with anything that looks like a value masked, so that it can be logged. */
  readonly path: string;
  /** The query string as it was sent, still percent-encoded. */
  readonly query: string;
  format: Format = 'plain';
  caller: Caller | undefined;
  /**
   * The caller against whom the call's memory and queue slot count. It stays as first admitted, even if a reload
   * renames the caller. All calls that the gate has not admitted share the empty key.
   */
  callerKey = '';
  /** This is only ever set to the name of a listed command, and never to a caller's own text. */
  command: string | undefined;
  /** The call may run only a command that says `read_only`, and that command is ended if the caller leaves. */
  requiresReadOnly = false;
  /** The mark to put in the reply, if the caller has asked for one. */
  runMark: string | undefined;
  subscription: OutputSubscription | undefined;
  /** The caller closed its side of the connection before the reply was out. */
  left = false;
  /** The connection is gone, so no reply can be sent. */
  closed = false;
  #onLeave: (() => void)[] = [];
  #onClose: (() => void)[] = [];

  constructor(
    readonly incoming: IncomingMessage,
    readonly outgoing: ServerResponse,
    readonly peer: Peer,
  ) {
    const target = incoming.url ?? '/';
    const queryAt = target.indexOf('?');
    const path = queryAt < 0 ? target : target.slice(0, queryAt);
    this.path = path.startsWith('/-/runs/') ? path : maskValues(path);
    this.query = queryAt < 0 ? '' : target.slice(queryAt + 1);
  }

  get method(): string {
    return this.incoming.method ?? '';
  }

  header(name: string): string | undefined {
    const value = this.incoming.headers[name];
    return Array.isArray(value) ? value.join(', ') : value;
  }

  /** Whether the `Prefer` header names this preference. */
  prefers(name: string): boolean {
    const header = this.header('prefer');
    if (header === undefined) return false;
    return header.split(',').some((preference) => preferenceName(preference) === name);
  }

  onLeave(callback: () => void): void {
    if (this.left) callback();
    else this.#onLeave.push(callback);
  }

  /** Drops the callbacks that wait for the caller to leave. */
  ignoreLeaving(): void {
    this.#onLeave = [];
  }

  onClose(callback: () => void): void {
    if (this.closed) callback();
    else this.#onClose.push(callback);
  }

  close(): void {
    this.closed = true;
    this.leave();
    for (const callback of this.#onClose.splice(0)) callback();
  }

  leave(): void {
    this.left = true;
    for (const callback of this.#onLeave.splice(0)) callback();
  }
}

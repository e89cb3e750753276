import { randomUUID } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { maskValues } from '../input/form.js';
import type { Format } from '../reply/format.js';
import type { Caller } from './gate.js';
import type { Peer } from './peer.js';

/** A command whose output a call waits for or is being sent. */
export interface Receiving {
  readonly command: string;
  /** Called when a reload has taken the command from the caller. The call must get no more of its output. */
  revoke(): void;
}

/** One request and its reply, with what the steps have learnt of it so far. */
export class Call {
  /** Never taken from a header, because the command's processes are found and ended by it. */
  readonly id = randomUUID();
  readonly startedAt = performance.now();
  /** The path with anything that looks like a value masked, so that it can be logged. */
  readonly path: string;
  /** As sent, still encoded. */
  readonly query: string;
  format: Format = 'plain';
  caller: Caller | undefined;
  /**
   * Whom its memory and its place in the queue count against: the caller as it was first admitted, whatever a reload
   * renames it to. Those that the gate has not admitted count as one.
   */
  callerKey = '';
  /** Set only to a listed name, so it is never a caller's text. */
  command: string | undefined;
  /** It runs only a command that says `read_only`, and that is ended if the caller leaves. */
  requiresReadOnly = false;
  /** For the reply, if the caller has asked for one. */
  runMark: string | undefined;
  receiving: Receiving | undefined;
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
    const mark = target.indexOf('?');
    const path = mark < 0 ? target : target.slice(0, mark);
    this.path = path.startsWith('/-/runs/') ? path : maskValues(path);
    this.query = mark < 0 ? '' : target.slice(mark + 1);
  }

  get method(): string {
    return this.incoming.method ?? '';
  }

  header(name: string): string | undefined {
    const value = this.incoming.headers[name];
    return Array.isArray(value) ? value.join(', ') : value;
  }

  /** Whether its `Prefer` header names this preference. */
  prefers(name: string): boolean {
    const preferences = this.header('prefer')?.split(',');
    return (
      preferences?.some(
        (each) =>
          each
            .trim()
            .toLowerCase()
            .split(/[\s;=]/, 1)[0] === name,
      ) ?? false
    );
  }

  onLeave(callback: () => void): void {
    if (this.left) callback();
    else this.#onLeave.push(callback);
  }

  /** From now on, nothing follows when the caller leaves. */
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

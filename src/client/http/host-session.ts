import { HEADER } from '../../shared/protocol/wire.js';
import { KeptConnection } from './kept-connection.js';
import { isFromDaemon } from './parsed-reply.js';
import type { ReplyHead } from './reply-parser.js';

/** A mark is checked strictly, because it is later written into a header, a query and the journal. */
export const MARK_PATTERN = /^[\w.]{1,100}$/;

/** What a series of requests to one host share. */
export class HostSession {
  readonly kept = new KeptConnection();
  /** A daemon has answered, so the two sides speak the same protocol. */
  hasAnswered = false;

  /** `mark` is the latest mark that the daemon has given. It is undefined if the daemon gives none. */
  constructor(public mark: string | undefined) {}

  noteReply(head: ReplyHead): void {
    if (!isFromDaemon(head)) return;
    const mark = head.headers.get(HEADER.runMark.toLowerCase()) ?? '';
    this.mark = MARK_PATTERN.test(mark) ? mark : undefined;
    this.hasAnswered = true;
  }
}

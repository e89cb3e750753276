const MAX_HEAD_BYTES = 64 * 1024;
const STATUS_LINE = /^HTTP\/1\.[01] (\d{3})(?: |$)/;
const CHUNK_SIZE = /^([\da-f]{1,12})[ \t]*(?:;|$)/i;

export interface ReplyHead {
  readonly status: number;
  /** The headers, by their names in lower case. */
  readonly headers: ReadonlyMap<string, string>;
}

type Expecting = 'status' | 'header' | 'bytes' | 'chunk size' | 'chunk end' | 'trailer' | 'rest' | 'nothing';

function notHttp(): Error {
  return new Error('the reply is not HTTP');
}

/**
 * Parses one HTTP/1 reply, and throws on anything that is not strictly HTTP. node:http is not used, because setting up
 * its client for each connection costs as much as all the rest of asking a host.
 */
export class ReplyParser {
  head: ReplyHead | undefined;
  /** A "100 Continue" has come. */
  hasContinue = false;
  #expecting: Expecting = 'status';
  #status = 0;
  #isHttp11 = false;
  #hasExtraBytes = false;
  #headers = new Map<string, string>();
  #lastHeader: string | undefined;
  #chunked = false;
  #bytesLeft = 0;
  #partialLine = '';
  /** Counts the bytes since the last byte of body, so that an endless head, size line or trailer is refused. */
  #bytesSinceBody = 0;

  get complete(): boolean {
    return this.#expecting === 'nothing';
  }

  /** The reply is complete, nothing came after it, and the server has not said that it will close. */
  get leavesConnectionOpen(): boolean {
    const saysClose = /\bclose\b/i.test(this.head?.headers.get('connection') ?? '');
    return this.complete && this.#isHttp11 && !saysClose && !this.#hasExtraBytes;
  }

  /** Called when the connection was closed cleanly, which ends a body that has no stated length. */
  close(): void {
    if (this.#expecting === 'rest') this.#expecting = 'nothing';
  }

  /** Returns the parts of `chunk` that are body. */
  push(chunk: Buffer): Buffer[] {
    const body: Buffer[] = [];
    let at = 0;
    while (at < chunk.length && !this.complete) {
      if (this.#expecting === 'bytes' || this.#expecting === 'rest') {
        const end = Math.min(chunk.length, at + this.#bytesLeft);
        body.push(chunk.subarray(at, end));
        this.#bytesLeft -= end - at;
        this.#bytesSinceBody = 0;
        if (this.#bytesLeft === 0) this.#expecting = this.#chunked ? 'chunk end' : 'nothing';
        at = end;
        continue;
      }
      const newline = chunk.indexOf(10, at);
      const end = newline < 0 ? chunk.length : newline;
      this.#bytesSinceBody += end + 1 - at;
      if (this.#bytesSinceBody > MAX_HEAD_BYTES) throw notHttp();
      const line = this.#partialLine + chunk.toString('latin1', at, end);
      this.#partialLine = newline < 0 ? line : '';
      if (newline >= 0) this.#takeLine(line.endsWith('\r') ? line.slice(0, -1) : line);
      at = end + 1;
    }
    if (at < chunk.length) this.#hasExtraBytes = true;
    return body;
  }

  #takeLine(line: string): void {
    switch (this.#expecting) {
      case 'status':
        this.#takeStatus(line);
        break;
      case 'header':
        if (line === '') this.#endHead();
        else if (line.startsWith(' ') || line.startsWith('\t')) this.#continueHeader(line);
        else this.#takeHeader(line);
        break;
      case 'chunk size':
        this.#bytesLeft = Number.parseInt(CHUNK_SIZE.exec(line)?.[1] ?? '', 16);
        if (Number.isNaN(this.#bytesLeft)) throw notHttp();
        this.#expecting = this.#bytesLeft > 0 ? 'bytes' : 'trailer';
        break;
      case 'chunk end':
        if (line !== '') throw notHttp();
        this.#expecting = 'chunk size';
        break;
      case 'trailer':
        if (line === '') this.#expecting = 'nothing';
        break;
    }
  }

  #takeStatus(line: string): void {
    this.#status = Number(STATUS_LINE.exec(line)?.[1] ?? 0);
    if (this.#status < 100 || this.#status === 101) throw notHttp();
    this.#isHttp11 = line.startsWith('HTTP/1.1');
    this.#expecting = 'header';
  }

  #takeHeader(line: string): void {
    const colon = line.indexOf(':');
    if (colon < 1) throw notHttp();
    const name = line.slice(0, colon).toLowerCase();
    const value = line.slice(colon + 1).trim();
    const earlier = this.#headers.get(name);
    this.#headers.set(name, earlier === undefined ? value : `${earlier}, ${value}`);
    this.#lastHeader = name;
  }

  /** Old servers fold a long value over several lines, and RFC 9112 has a client read each fold as a space. */
  #continueHeader(line: string): void {
    const name = this.#lastHeader;
    if (name === undefined) throw notHttp();
    this.#headers.set(name, `${this.#headers.get(name)} ${line.trim()}`.trim());
  }

  #endHead(): void {
    const headers = this.#headers;
    this.#lastHeader = undefined;
    if (this.#status < 200) {
      this.hasContinue ||= this.#status === 100;
      this.#headers = new Map();
      this.#expecting = 'status';
      return;
    }
    const encoding = headers.get('transfer-encoding')?.toLowerCase();
    const length = headers.get('content-length');
    if (encoding !== undefined && (encoding !== 'chunked' || length !== undefined)) throw notHttp();
    if (length !== undefined && !/^\d{1,15}$/.test(length)) throw notHttp();
    this.head = { status: this.#status, headers };
    this.#chunked = encoding !== undefined;
    this.#bytesLeft = Number(length ?? Infinity);
    const hasNoBody = this.#bytesLeft === 0 || this.#status === 204 || this.#status === 304;
    if (hasNoBody) this.#expecting = 'nothing';
    else if (this.#chunked) this.#expecting = 'chunk size';
    else this.#expecting = length === undefined ? 'rest' : 'bytes';
  }
}

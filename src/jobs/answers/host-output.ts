// Keeps the start and the end of a host's output, with secrets masked. Bytes are held as "byte strings", with one
// latin1 character for each byte, so that they can be cut and searched without being decoded.
import { createHash, type Hash } from 'node:crypto';
import { CUT_NOTE, formatCutNote } from '../../shared/text/cut-note.js';
import { KIB } from '../../shared/text/units.js';
import { SecretMask } from './secret-mask.js';

const TAIL_BYTES = 2 * KIB;
/** At most this many more bytes are dropped to make a cut fall between two lines. */
const MAX_LINE_SEARCH_BYTES = 200;

/** A command's output, within a limit. */
export interface KeptOutput {
  readonly stdout: string;
  readonly stderr: string;
  readonly isCut: boolean;
  /**
   * The digest covers all the bytes, so that outputs which differ only in the part that was cut do not count as equal.
   */
  readonly digest: string;
}

function toByteString(text: string): string {
  return Buffer.from(text).toString('latin1');
}

function fromByteString(bytes: string): string {
  return Buffer.from(bytes, 'latin1').toString();
}

/** A cut must not leave half of a UTF-8 character on either side. */
function dropPartialLastChar(bytes: string): string {
  return bytes.replace(/[\xc0-\xff][\x80-\xbf]{0,3}$/, '');
}

function dropPartialFirstChar(bytes: string): string {
  return bytes.replace(/^[\x80-\xbf]{1,3}/, '');
}

function fromLineStart(bytes: string): string {
  const firstBreak = bytes.slice(0, Math.min(MAX_LINE_SEARCH_BYTES, bytes.length - 1)).indexOf('\n');
  return firstBreak >= 0 ? bytes.slice(firstBreak + 1) : dropPartialFirstChar(bytes);
}

function joinEnds(head: string, tail: string, total: number): string {
  // Where lines are short, the cut falls between two.
  const lastBreak = head.lastIndexOf('\n');
  const start =
    lastBreak >= Math.max(1, head.length - MAX_LINE_SEARCH_BYTES)
      ? head.slice(0, lastBreak)
      : dropPartialLastChar(head);
  const end = fromLineStart(tail);
  return fromByteString(start) + formatCutNote(total - start.length - end.length) + fromByteString(end);
}

/**
 * Cuts a text that is longer than `maxBytes` down to its two ends, with a line between them that says how much is
 * missing.
 */
export function cutInTheMiddle(text: string, maxBytes: number): string {
  if (Buffer.byteLength(text) <= maxBytes) return text;
  const bytes = toByteString(text);
  const bytesPerEnd = Math.floor(maxBytes / 2);
  // The bytes that an earlier cut left out still count. The cut is made at the note with the largest number, so that a
  // host cannot hide the real note by printing a note of its own.
  const [note, ...otherNotes] = [...bytes.matchAll(CUT_NOTE)].sort((a, b) => Number(b[1]) - Number(a[1]));
  if (!note) return joinEnds(bytes.slice(0, bytesPerEnd), bytes.slice(bytes.length - bytesPerEnd), bytes.length);
  const headEnd = Math.min(bytesPerEnd, note.index);
  const tailStart = Math.max(bytes.length - bytesPerEnd, note.index + note[0].length + 1);
  const droppedNotes = [note, ...otherNotes.filter(({ index }) => index >= headEnd && index < tailStart)];
  const leftOutEarlier = droppedNotes.reduce((sum, [text, count]) => sum + Number(count) - text.length - 1, 0);
  return joinEnds(bytes.slice(0, headEnd), bytes.slice(tailStart), bytes.length + leftOutEarlier);
}

/** Leaves out `margin` more characters on each side of every cut that the text has a note for. */
export function widenCuts(text: string, margin: number): string {
  let kept = '';
  let keptUpTo = 0;
  for (const note of text.matchAll(CUT_NOTE)) {
    const noteEnd = note.index + note[0].length + 1;
    const start = Math.max(keptUpTo, note.index - margin);
    const dropped = text.slice(start, note.index) + text.slice(Math.max(keptUpTo, noteEnd), noteEnd + margin);
    kept += text.slice(keptUpTo, start) + formatCutNote(Number(note[1]) + Buffer.byteLength(dropped));
    keptUpTo = noteEnd + margin;
  }
  return kept + text.slice(keptUpTo);
}

/** Keeps the start and the end of one stream, since an error is usually at one of them. */
class KeptStream {
  readonly #mask: SecretMask;
  #hash: Hash | undefined;
  #head = '';
  #tail = '';
  #total = 0;

  constructor(
    readonly bytesPerEnd: number,
    secrets: readonly string[],
  ) {
    this.#mask = new SecretMask(secrets, 'bytes');
  }

  get isCut(): boolean {
    return this.#total > 2 * this.bytesPerEnd;
  }

  /** Adds a piece of the stream, and returns the masked bytes that may be shown now. */
  add(piece: string, isLast = false): string {
    const bytes = this.#mask.pass(piece, isLast);
    if (bytes === '') return bytes;
    this.#hash ??= createHash('sha256');
    this.#hash.update(bytes, 'latin1');
    this.#total += bytes.length;
    const room = this.bytesPerEnd - this.#head.length;
    this.#head += bytes.slice(0, room);
    this.#tail += bytes.slice(room);
    if (this.#tail.length > 2 * this.bytesPerEnd) this.#tail = this.#tail.slice(-this.bytesPerEnd);
    return bytes;
  }

  finish(): { text: string; digest: string } {
    this.add('', true);
    const text = this.isCut
      ? joinEnds(this.#head, this.#tail.slice(-this.bytesPerEnd), this.#total)
      : fromByteString(this.#head + this.#tail);
    return { text, digest: this.#hash?.digest('base64').slice(0, 22) ?? '' };
  }
}

/** Collects one host's output as it arrives, and masks its secrets. */
export class HostOutput {
  readonly #streams: Record<'stdout' | 'stderr', KeptStream>;
  #latest = '';

  /** `maxBytes` applies to each of the two streams. */
  constructor(maxBytes: number, secrets: readonly string[]) {
    const stream = (): KeptStream => new KeptStream(maxBytes / 2, secrets);
    this.#streams = { stdout: stream(), stderr: stream() };
  }

  /** The last lines of both streams, in the order in which they came. */
  get tail(): string {
    const isWhole = this.#latest.length < TAIL_BYTES;
    return fromByteString(isWhole ? this.#latest : fromLineStart(this.#latest));
  }

  add(stream: 'stdout' | 'stderr', bytes: Uint8Array): void {
    const piece = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('latin1');
    const shown = this.#streams[stream].add(piece);
    this.#latest = (this.#latest + shown.slice(-TAIL_BYTES)).slice(-TAIL_BYTES);
  }

  finish(): KeptOutput {
    const [stdout, stderr] = [this.#streams.stdout.finish(), this.#streams.stderr.finish()];
    const isCut = this.#streams.stdout.isCut || this.#streams.stderr.isCut;
    return { stdout: stdout.text, stderr: stderr.text, isCut, digest: `${stdout.digest}.${stderr.digest}` };
  }
}

// Reads a JSON result of any size in bounded memory. `JSON.parse` needs the whole text, so the output strings are
// taken out of the reply as it arrives, and only the small remainder is parsed.
import { isUtf8 } from 'node:buffer';
import { StringDecoder } from 'node:string_decoder';
import { createCapture, type OutputCapture } from '../../shared/process/capture.js';
import { STREAMS } from '../../shared/protocol/wire.js';
import { formatCutNote } from '../../shared/text/cut-note.js';
import { formatSize } from '../../shared/text/units.js';
import { type JsonObject, parseJsonObject } from './json-fields.js';

const NEWLINE = 10;
/** A cut gives up at most this many bytes to fall between two lines. */
const MAX_LINE_BYTES = 4096;
/** Matches the JSON that comes just before the value of an output field. */
const OUTPUT_KEY = /[{,]\s*"(std(?:out|err)(?:_base64)?)"\s*:\s*$/;
const KEY_LOOKBACK_LENGTH = 100;
/** Matches the inside of a JSON string, up to its closing quote or to an escape that has not arrived whole. */
const STRING_CONTENT = /(?:[^"\\]+|\\u[\da-fA-F]{4}|\\[^u])*/y;
const LONGEST_ESCAPE = '\\u0000'.length;

export function describeTooLarge(limit: number): string {
  return `the reply is larger than the limit of ${formatSize(limit)}`;
}

/** Ends the bytes after their last whole line, or else after their last whole character. */
function trimHead(head: Buffer): Buffer {
  const lastBreak = head.lastIndexOf(NEWLINE);
  if (lastBreak > 0 && head.length - lastBreak <= MAX_LINE_BYTES) return head.subarray(0, lastBreak);
  const candidates = [0, 1, 2, 3].map((tornBytes) => head.subarray(0, head.length - tornBytes));
  return candidates.find((bytes) => isUtf8(bytes)) ?? head;
}

/** Starts the bytes at their first whole line, if there is one near the start. */
function trimTail(tail: Buffer): Buffer {
  const searched = tail.subarray(0, Math.min(MAX_LINE_BYTES, tail.length - 1));
  return tail.subarray(searched.indexOf(NEWLINE) + 1);
}

/** Keeps the start and the end of one output field, since an error is usually at one of them. */
class OutputField {
  readonly #head: OutputCapture;
  readonly #tail: OutputCapture;
  #totalBytes = 0;
  /** Text that cannot be decoded without the next piece: part of a base64 group, or half of a surrogate pair. */
  #undecoded = '';

  constructor(
    readonly encoding: 'utf8' | 'base64',
    readonly endBytes: number,
  ) {
    this.#head = createCapture(endBytes);
    this.#tail = createCapture(endBytes, 'tail');
  }

  get isCut(): boolean {
    return this.#totalBytes > 2 * this.endBytes;
  }

  add(piece: string): void {
    const text = this.#undecoded + piece;
    const decodableLength = text.length - this.#incompleteLength(text);
    this.#undecoded = text.slice(decodableLength);
    this.#keep(Buffer.from(text.slice(0, decodableLength), this.encoding));
  }

  /** Returns the kept bytes, with a line that says how many are missing between the two ends. */
  finish(): Buffer {
    this.#keep(Buffer.from(this.#undecoded, this.encoding));
    const head = this.#head.take().bytes;
    const tail = this.#tail.take().bytes;
    if (!this.isCut) return Buffer.concat([head, tail]);
    const [start, end] = [trimHead(head), trimTail(tail)];
    const note = formatCutNote(this.#totalBytes - start.length - end.length);
    return Buffer.concat([start, Buffer.from(note), end]);
  }

  #incompleteLength(text: string): number {
    if (this.encoding === 'base64') return text.length % 4;
    const endsInHighSurrogate = /[\ud800-\udbff]/.test(text.slice(-1));
    return endsInHighSurrogate ? 1 : 0;
  }

  #keep(bytes: Buffer): void {
    const roomInHead = Math.max(0, this.endBytes - this.#totalBytes);
    this.#head.add(bytes);
    if (bytes.length > roomInHead) this.#tail.add(bytes.subarray(roomInHead));
    this.#totalBytes += bytes.length;
  }
}

/** Parses a JSON result piece by piece, and keeps `endBytes` at each end of each output. */
export class ResultCutter {
  readonly #decoder = new StringDecoder();
  readonly #fields = new Map<string, OutputField>();
  /** The reply so far, with an empty string in the place of each output. */
  #remainder = '';
  /** The end of `#remainder`. It is kept apart because slicing a string that is still growing would copy all of it. */
  #lookback = '';
  /** The start of an escape whose end is in the next piece. */
  #unread = '';
  #position: OutputField | 'in another string' | 'between strings' = 'between strings';
  #isMalformed = false;

  /** `add` throws when all that is not output comes to more than `maxRemainder`. */
  constructor(
    readonly endBytes: number,
    readonly maxRemainder: number,
  ) {}

  add(piece: Buffer): void {
    const text = this.#unread + this.#decoder.write(piece);
    this.#unread = '';
    let at = 0;
    while (at < text.length && !this.#isMalformed) {
      at = this.#position === 'between strings' ? this.#readToString(text, at) : this.#readString(text, at);
    }
  }

  /** Returns the result as a daemon would have sent it with less output, or nothing if it is not a JSON object. */
  end(): JsonObject | undefined {
    const parsed = this.#isMalformed ? undefined : parseJsonObject(Buffer.from(this.#remainder));
    if (!parsed) return undefined;
    const result = { ...parsed };
    for (const stream of STREAMS) {
      // Where a daemon sends both forms, only the base64 has the exact bytes.
      const field = this.#fields.get(`${stream}_base64`) ?? this.#fields.get(stream);
      if (!field) continue;
      const bytes = field.finish();
      result[stream] = bytes.toString();
      result[`${stream}_base64`] = isUtf8(bytes) ? undefined : bytes.toString('base64');
      if (field.isCut) result.truncated = true;
    }
    return result;
  }

  /** Reads through the next opening quote, and returns the index to go on from. */
  #readToString(text: string, from: number): number {
    const quote = text.indexOf('"', from);
    this.#addToRemainder(text.slice(from, quote < 0 ? undefined : quote));
    if (quote < 0) return text.length;
    const key = OUTPUT_KEY.exec(this.#lookback)?.[1];
    this.#position = key === undefined ? 'in another string' : this.#startField(key);
    this.#addToRemainder('"');
    return quote + 1;
  }

  #startField(key: string): OutputField {
    const field = new OutputField(key.endsWith('_base64') ? 'base64' : 'utf8', this.endBytes);
    this.#fields.set(key, field);
    return field;
  }

  /** Reads through the closing quote, or as much of the string as has arrived, and returns the index to go on from. */
  #readString(text: string, from: number): number {
    STRING_CONTENT.lastIndex = from;
    const content = STRING_CONTENT.exec(text)?.[0] ?? '';
    if (this.#position instanceof OutputField) this.#addOutput(this.#position, content);
    else this.#addToRemainder(content);

    const end = from + content.length;
    if (text[end] === '"') {
      this.#addToRemainder('"');
      this.#position = 'between strings';
      return end + 1;
    }
    if (text.length - end < LONGEST_ESCAPE) this.#unread = text.slice(end);
    else this.#isMalformed = true;
    return text.length;
  }

  #addOutput(field: OutputField, escaped: string): void {
    try {
      field.add(JSON.parse(`"${escaped}"`));
    } catch {
      this.#isMalformed = true;
    }
  }

  #addToRemainder(text: string): void {
    this.#remainder += text;
    this.#lookback = (this.#lookback + text).slice(-KEY_LOOKBACK_LENGTH);
    if (this.#remainder.length > this.maxRemainder) throw new Error(describeTooLarge(this.maxRemainder));
  }
}

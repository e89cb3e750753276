import { stream } from 'hono/streaming';
import { KIB } from '../../shared/text/units.js';
import type { Call } from './call.js';

const PIECE_LENGTH = 64 * KIB;

/**
 * Replies with the fields of `head` and one long list under `key`. An item is made only when the reader has taken the
 * earlier ones, so the whole reply is never in memory. `head` must have at least one field.
 */
export function sendLongJson(
  call: Call,
  head: object,
  key: string,
  items: Iterable<unknown> | AsyncIterable<unknown>,
): Response {
  call.header('Content-Type', 'application/json');
  return stream(call, async (body) => {
    let piece = `${JSON.stringify(head).slice(0, -1)},${JSON.stringify(key)}:[`;
    let separator = '';
    for await (const item of items) {
      piece += separator + JSON.stringify(item);
      separator = ',';
      if (piece.length < PIECE_LENGTH) continue;
      await body.write(piece);
      if (body.aborted) return;
      piece = '';
    }
    await body.write(`${piece}]}`);
  });
}

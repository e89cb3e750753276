import { Refusal } from '../../shared/protocol/outcome.js';
import { MEDIA } from '../../shared/protocol/wire.js';
import { parseForm } from '../input/form.js';

const FORMATS = ['plain', 'json', 'ndjson', 'prometheus'] as const;

export type Format = (typeof FORMATS)[number];

export const CONTENT_TYPE: Record<Format, string> = {
  plain: 'text/plain; charset=utf-8',
  json: MEDIA.json,
  ndjson: MEDIA.ndjson,
  prometheus: 'text/plain; version=0.0.4; charset=utf-8',
};

function formatForMediaType(media: string): Format | undefined {
  const type = media.split(';', 1)[0]?.trim();
  if (type === MEDIA.json) return 'json';
  if (type === MEDIA.ndjson || type === 'application/ndjson') return 'ndjson';
  if (type === 'application/openmetrics-text') return 'prometheus';
  if (type === 'text/plain') return /;\s*version=/.test(media) ? 'prometheus' : 'plain';
  return undefined;
}

export function acceptedFormat(accept: string | undefined): Format {
  if (accept === undefined || accept === '*/*') return 'plain';
  let best: Format = 'plain';
  let bestWeight = 0;
  for (const media of accept.toLowerCase().split(',')) {
    const format = formatForMediaType(media);
    const weight = Number(/;\s*q=([\d.]+)/.exec(media)?.[1] ?? 1);
    if (format && weight > bestWeight) {
      best = format;
      bestWeight = weight;
    }
  }
  return best;
}

/** Returns the format that `_format` in the query names, if it is there. */
export function namedFormat(query: string): Format | undefined {
  if (!query.includes('_format')) return undefined;
  const named = parseForm(query).findLast(([name]) => name === '_format')?.[1];
  const format = FORMATS.find((each) => each === named);
  if (named !== undefined && !format) throw new Refusal('bad_request', `_format must be one of ${FORMATS.join(', ')}`);
  return format;
}

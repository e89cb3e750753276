export const KIB = 1024;
export const MIB = 1024 * KIB;
export const GIB = 1024 * MIB;

const MILLISECONDS = new Map([
  ['d', 86_400_000],
  ['h', 3_600_000],
  ['m', 60_000],
  ['s', 1000],
  ['ms', 1],
]);

/** Node's timers fire at once when set for 25 days or more. */
const LONGEST_MS = 24 * 86_400_000;

/** Milliseconds in `30` (seconds), `1.5s`, `500ms`, `5m`, `2h` or `1d`, from 0 to 24 days. */
export function parseDuration(text: string): number | undefined {
  const [, amount, unit = 's'] = /^(\d+(?:\.\d+)?|\.\d+) ?(ms|s|m|h|d)?$/.exec(text) ?? [];
  const ms = Math.ceil(Number((Number(amount) * (MILLISECONDS.get(unit) ?? 0)).toFixed(6)));
  return ms <= LONGEST_MS ? ms : undefined;
}

export function formatDuration(ms: number): string {
  const [unit, size] = [...MILLISECONDS].find(([, each]) => ms >= each && ms % each === 0) ?? ['ms', 1];
  return `${ms / size}${unit}`;
}

/** Bytes in `1024`, `64K`, `64KB`, `8MiB` or `1G`. Every unit is a power of 1024. */
export function parseSize(text: string): number | undefined {
  const match = /^(\d+(?:\.\d+)?) ?(?:([kmg])i?)?b?$/i.exec(text);
  if (!match) return undefined;
  const power = match[2] ? 'kmg'.indexOf(match[2].toLowerCase()) + 1 : 0;
  return Math.floor(Number(match[1]) * KIB ** power);
}

export function formatSize(bytes: number): string {
  if (bytes > 0 && bytes % GIB === 0) return `${bytes / GIB} GiB`;
  if (bytes > 0 && bytes % MIB === 0) return `${bytes / MIB} MiB`;
  return bytes > KIB && bytes % KIB === 0 ? `${bytes / KIB} KiB` : `${bytes} bytes`;
}

export function parseBoolean(text: string): boolean | undefined {
  if (/^(?:y|yes|on|true)$/i.test(text)) return true;
  return /^(?:n|no|off|false)$/i.test(text) ? false : undefined;
}

export function parseInteger(text: string): number | undefined {
  return /^[+-]?\d+$/.test(text) && Number.isSafeInteger(Number(text)) ? Number(text) : undefined;
}

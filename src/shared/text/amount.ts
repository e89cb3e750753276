/** A number of hosts, or a percentage of them. */
export interface Share {
  readonly value: number;
  readonly percent: boolean;
}

/** Parses `3` or `25%`. `least` is 1 for a limit, which may not be 0, and 0 for a tolerance. */
export function parseShare(text: string, least: 0 | 1): Share | undefined {
  const [, count, percent] = /^(?:(\d{1,9})|(\d{1,3}(?:\.\d{1,3})?) ?%)$/.exec(text) ?? [];
  const value = Number(count ?? percent);
  const isLargeEnough = least === 0 ? value >= 0 : value > 0;
  const isSmallEnough = percent === undefined || value <= 100;
  return isLargeEnough && isSmallEnough ? { value, percent: percent !== undefined } : undefined;
}

export function describeShare(least: 0 | 1): string {
  return least === 0
    ? 'a number of hosts, or a percentage up to 100%'
    : 'a number of hosts above 0, or a percentage such as 25%';
}

/** How many of `total` hosts a share stands for. A percentage is rounded down, but not below `least`. */
export function countHosts({ value, percent }: Share, total: number, least: 0 | 1): number {
  // Whole numbers are used, because in floating point 29% of 100 rounds down to 28.
  return percent ? Math.max(least, Math.floor((Math.round(value * 1000) * total) / 100_000)) : value;
}

/** Splits a ramp such as `1,25%,100%` into its sizes, which are left as text. */
export function splitRamp(text: string): string[] {
  return text.split(',').map((size) => size.trim());
}

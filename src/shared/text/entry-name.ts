export const ENTRY_NAME_RULE = 'use up to 64 letters, digits and _ . @ -';

/** Whether this can name a caller in a daemon's `access`, or a user of the console. */
export function isEntryName(name: string): boolean {
  return /^\w[\w.@-]{0,63}$/.test(name);
}

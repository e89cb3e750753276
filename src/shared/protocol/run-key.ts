import { InputError } from '../text/errors.js';

/**
 * Checks an idempotency key, which must be safe in a header and in a path. It may not be in quotes, since the daemon
 * would take those for the header's own.
 */
export function checkRunKey(key: string): void {
  const isValid = typeof key === 'string' && /^(?!\.\.?$|".*"$)[!-~]{1,200}$/.test(key);
  if (!isValid) throw new InputError('a key is 1 to 200 visible ASCII characters, not in quotes, and not "." or ".."');
}

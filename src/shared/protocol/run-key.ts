import { InputError } from '../text/errors.js';

/** A key goes into a header and a path. The daemon takes quotes around it for the header's own. */
export function checkRunKey(key: string): void {
  const isValid = typeof key === 'string' && /^(?!\.\.?$|".*"$)[!-~]{1,200}$/.test(key);
  if (!isValid) throw new InputError('a key is 1 to 200 visible ASCII characters, not in quotes, and not "." or ".."');
}

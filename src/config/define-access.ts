import { quoted } from '../text/printable.js';
import { didYouMean } from '../text/suggest.js';
import type { AccessEntry } from './catalog.js';
import type { Place } from './findings.js';
import type { AccessKeys } from './schema.js';

const CONDITIONS = ['from', 'token_sha256', 'cert'] as const;

export const ENTRY_NAME_RULE = 'use up to 64 letters, digits and _ . @ -';

export function isEntryName(name: string): boolean {
  return /^\w[\w.@-]{0,63}$/.test(name);
}

export function defineAccess(
  name: string,
  keys: AccessKeys,
  place: Place,
  commands: ReadonlyMap<string, unknown>,
): AccessEntry {
  if (!isEntryName(name)) place.error(`${quoted(name)} cannot name an access entry: ${ENTRY_NAME_RULE}`);
  if (CONDITIONS.every((key) => keys[key] === undefined)) {
    place.error(`access entry ${quoted(name)} has no condition and would admit anyone; add from, token_sha256 or cert`);
  }
  for (const key of CONDITIONS) {
    if (keys[key]?.length === 0) place.at(key).error(`"${key}" is empty in access entry ${quoted(name)}`);
  }
  if (keys.cert?.some((each) => each === '' || each.includes('*'))) {
    place.at('cert').error('"cert" takes whole names, with no wildcard');
  }
  for (const [index, command] of keys.commands.entries()) {
    if (/[*?]/.test(command) || commands.has(command)) continue;
    place.at('commands', index).warn(`there is no command ${quoted(command)}${didYouMean(command, commands.keys())}`);
  }
  return {
    name,
    from: keys.from,
    tokenHashes: keys.token_sha256?.map((hash) => Buffer.from(hash, 'hex')),
    certNames: keys.cert?.map((each) => each.toLowerCase()),
    commands: keys.commands,
    allMetrics: keys.all_metrics ?? false,
  };
}

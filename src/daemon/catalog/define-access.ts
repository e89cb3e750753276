import { isPrintableAscii, normalizeName } from '../../pki/names.js';
import { ENTRY_NAME_RULE, isEntryName } from '../../shared/text/entry-name.js';
import { quoted } from '../../shared/text/printable.js';
import { didYouMean } from '../../shared/text/suggest.js';
import { matchesWildcard } from '../../shared/text/wildcard.js';
import type { AccessEntry } from './catalog.js';
import type { Location } from './findings.js';
import type { AccessKeys } from './schema.js';

const CONDITIONS = ['from', 'token_sha256', 'cert'] as const;
const ALTERNATIVE_NAME = /^(?:DNS|URI|IP|IP Address|email):(.+)/;
const COMMON_NAME = /(?:^|[/,] ?)CN ?= ?([^/,]+)/;

function describeUnmatchedCommand(name: string, commands: ReadonlyMap<string, unknown>): string | undefined {
  if (name === '*' || commands.has(name)) return undefined;
  const hint = /[\s,]/.test(name) ? '; write several names as a list, such as [df, uptime]' : '';
  if (!/[*?]/.test(name)) return `there is no command ${quoted(name)}${hint || didYouMean(name, commands.keys())}`;
  for (const command of commands.keys()) if (matchesWildcard(name, command)) return undefined;
  return `no command matches ${quoted(name)}${hint || '; "*" and "?" are the only wildcards'}`;
}

function describeUnmatchableCert(name: string): string | undefined {
  if (name !== '' && !isPrintableAscii(name)) {
    return `${quoted(name)} matches no certificate: only ASCII names are read`;
  }
  // Tools print a name after its kind, as in `DNS:web1` or `CN=web1`, and people copy both.
  const [, bare] = ALTERNATIVE_NAME.exec(name) ?? COMMON_NAME.exec(name) ?? [];
  return bare && `"cert" takes a name without its kind; write ${quoted(bare)}`;
}

export function defineAccess(
  name: string,
  keys: AccessKeys,
  location: Location,
  commands: ReadonlyMap<string, unknown>,
): AccessEntry {
  if (!isEntryName(name)) location.error(`${quoted(name)} cannot name an access entry: ${ENTRY_NAME_RULE}`);
  if (CONDITIONS.every((key) => keys[key] === undefined)) {
    location.error(
      `access entry ${quoted(name)} has no condition and would admit anyone; add from, token_sha256 or cert`,
    );
  }
  for (const key of CONDITIONS) {
    if (keys[key]?.length === 0) location.at(key).error(`"${key}" is empty in access entry ${quoted(name)}`);
  }
  if (keys.cert?.some((each) => each === '' || each.includes('*'))) {
    location.at('cert').error('"cert" takes whole names, with no wildcard');
  }
  for (const certName of keys.cert ?? []) {
    const fault = describeUnmatchableCert(certName);
    if (fault) location.at('cert').warn(fault);
  }
  for (const [index, command] of keys.commands.entries()) {
    const fault = describeUnmatchedCommand(command, commands);
    if (fault) location.at('commands', index).warn(fault);
  }
  return {
    name,
    from: keys.from,
    tokenHashes: keys.token_sha256?.map((hash) => Buffer.from(hash, 'hex')),
    certNames: keys.cert?.map(normalizeName),
    commands: keys.commands,
    allMetrics: keys.all_metrics ?? false,
  };
}

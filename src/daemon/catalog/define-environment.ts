import { userInfo } from 'node:os';
import type { Param } from '../../shared/protocol/params.js';
import { printable, quoted } from '../../shared/text/printable.js';
import { parseWord, placeholderNames } from '../template/placeholder.js';
import { VARIABLE_NAME } from './define-param.js';
import type { Draft } from './draft.js';

const DEFAULT_PATH = '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin';
const INHERITED = ['PATH', 'HOME', 'LANG', 'TZ'];
const USER_VARIABLES = ['USER', 'LOGNAME'];

/** A `$` that starts a word or a part of a path. Elsewhere, an unknown name is more likely part of a password. */
const EXPANSION = /(?:^|[\s:=/,;])\$([A-Za-z_]\w*|\([a-z])|\$\{[A-Za-z_]\w*[:}-]|(?:^|:)~\//g;
/** Whatever reads these variables expands them itself. */
const EXPANDED_LATER = /^(?:PS\d|PROMPT_COMMAND|(?:BASH_)?ENV)$/;
/** The dynamic loader expands these tokens in its own variables. */
const LOADER_TOKEN = /\$\{?(?:ORIGIN|LIB|PLATFORM)\b/g;

let knownUser: { readonly id: number | undefined; readonly name: string } | undefined;

function lookUpUserName(): string {
  try {
    return userInfo().username;
  } catch {
    // A container may run under an id that has no name.
    return process.env.USER || String(process.geteuid?.());
  }
}

/** The lookup may go to a directory server, so it is not repeated for each command. */
function userName(): string {
  const id = process.geteuid?.();
  if (!knownUser || knownUser.id !== id) knownUser = { id, name: lookUpUserName() };
  return knownUser.name;
}

/** Whether a value looks as if the operator expects a shell to expand it. */
function expectsExpansion(name: string, value: string, env: Readonly<Record<string, string>>): boolean {
  if (EXPANDED_LATER.test(name)) return false;
  const text = name.startsWith('LD_') ? value.replace(LOADER_TOKEN, '') : value;
  const isKnown = (word: string): boolean => word === name || Object.hasOwn(env, word);
  if ([...text.matchAll(/\$(\w+)/g)].some(([, word = '']) => isKnown(word))) return true;
  const isCommandOrVariable = (word: string): boolean => /^\(|^[A-Z_][A-Z\d_]+$/.test(word);
  return [...text.matchAll(EXPANSION)].some(([, word]) => word === undefined || isCommandOrVariable(word));
}

/** A value may be a secret, so the advice repeats only the value of PATH. */
function adviceOnExpansion(name: string, value: string, inheritedPath: string): string {
  const wholePath = value.replace(/\$PATH\b|\$\{PATH\}/g, () => inheritedPath);
  const fix =
    name === 'PATH' && !/[$~]/.test(wholePath)
      ? `write it in full: ${printable(wholePath)}`
      : 'write the value in full, or export it in a script in "cmd"';
  return `nothing in "env" is expanded, so ${name} keeps its "$" or "~" as text; ${fix}`;
}

/** A command's environment, without the variables that differ from call to call. */
export function defineEnvironment(draft: Draft, params: ReadonlyMap<string, Param>): Record<string, string> {
  const env: Record<string, string> = { PATH: DEFAULT_PATH };
  for (const name of INHERITED) if (process.env[name]) env[name] = process.env[name];
  // A parameter's variable is unset when the parameter is absent.
  const paramVariables = [...params.values()].map((param) => param.env);
  for (const name of USER_VARIABLES) if (!paramVariables.includes(name)) env[name] = userName();
  for (const { keys, location } of [...draft.defaults, draft.own]) {
    for (const [name, value] of Object.entries(keys.env ?? {})) {
      const entry = location.at('env', name);
      const hasPlaceholder = placeholderNames(parseWord(value)).length > 0;
      if (!VARIABLE_NAME.test(name)) entry.error(`${quoted(name)} cannot name an environment variable`);
      else if (name === 'FOCA_REQUEST_ID' || name === 'FOCA_CALLER') entry.error(`only the daemon sets ${name}`);
      else if (hasPlaceholder) entry.error('"env" takes no placeholder; give the parameter an "env" key');
      else if (expectsExpansion(name, value, env)) entry.warn(adviceOnExpansion(name, value, env.PATH ?? ''));
      env[name] = value;
    }
  }
  return env;
}

import { resolve } from 'node:path';
import type { Command } from '../command/command.js';
import type { Param } from '../command/params.js';
import { namesIn, parseWord } from '../command/placeholder.js';
import { quoted } from '../text/printable.js';
import { MIB } from '../text/units.js';
import { checkCommand } from './check-command.js';
import { defineParam, definePattern, VARIABLE_NAME } from './define-param.js';
import { defineTemplates } from './define-templates.js';
import { Draft, type Layer } from './draft.js';

const DEFAULT_MAX_OUTPUT = 8 * MIB;
const DEFAULT_PATH = '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin';
const INHERITED = ['PATH', 'HOME', 'LANG', 'TZ'];

export const NAME_RULE = 'a name has up to 128 characters, no space or any of / \\ * ? ", and no leading dot or dash';

export function isCommandName(name: string): boolean {
  return /^(?![.-])[^\s/\\*?"\p{C}]{1,128}$/u.test(name);
}

export interface LoadOptions {
  /** For commands with no timeout of their own. */
  readonly timeoutMs: number;
}

function environment(draft: Draft): Record<string, string> {
  const env: Record<string, string> = { PATH: DEFAULT_PATH };
  for (const name of INHERITED) if (process.env[name]) env[name] = process.env[name];
  for (const { keys, place } of [...draft.defaults, draft.own]) {
    for (const [name, value] of Object.entries(keys.env ?? {})) {
      const spot = place.at('env', name);
      if (!VARIABLE_NAME.test(name)) spot.error(`${quoted(name)} cannot name an environment variable`);
      else if (name === 'FOCA_REQUEST_ID' || name === 'FOCA_CALLER') spot.error(`only the daemon sets ${name}`);
      else if (namesIn(parseWord(value)).length > 0)
        spot.error('"env" takes no placeholder; give the parameter an "env" key');
      env[name] = value;
    }
  }
  return env;
}

export function defineCommand(
  name: string,
  defaults: readonly Layer[],
  own: Layer,
  { timeoutMs }: LoadOptions,
): Command | undefined {
  if (!isCommandName(name)) return own.place.error(`${quoted(name)} cannot name a command: ${NAME_RULE}`);
  const draft = new Draft(name, defaults, own);
  const { keys } = draft;
  if (keys.cmd === undefined) return draft.error('cmd', '"cmd" is missing');
  const params = new Map<string, Param>();
  for (const [param, paramKeys] of Object.entries(keys.params ?? {})) {
    params.set(param, defineParam(param, paramKeys ?? {}, draft.place('params').at(param)));
  }
  const env = environment(draft);
  const templates = defineTemplates(draft, params, env);
  if (!templates) return undefined;
  const command: Command = {
    name,
    description: keys.description,
    readOnly: keys.read_only ?? false,
    restarts: keys.restarts,
    ...templates,
    params,
    cwd: resolve(draft.place('cwd').folder, keys.cwd ?? ''),
    env,
    maxStdin: keys.stdin || 0,
    methods: [...new Set(keys.methods ?? ['GET', 'POST'])],
    timeoutMs: keys.timeout ?? timeoutMs,
    captureAll: keys.capture_all ?? false,
    maxOutput: keys.max_output ?? DEFAULT_MAX_OUTPUT,
    keep: keys.keep ?? 'head',
    maxConcurrent: keys.max_concurrent ?? Infinity,
    rateLimit: keys.rate_limit || undefined,
    cacheMs: keys.cache || undefined,
    stream: keys.stream ?? false,
    onDisconnect: keys.on_disconnect ?? (keys.stream ? 'kill' : 'finish'),
    creates: keys.creates ? { folder: draft.place('creates').folder, path: parseWord(keys.creates) } : undefined,
    endIfMatched: definePattern(keys.end_if_matched, draft.place('end_if_matched')),
  };
  checkCommand(draft, command);
  return command;
}

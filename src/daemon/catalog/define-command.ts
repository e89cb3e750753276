import { resolve } from 'node:path';
import type { Param } from '../../shared/protocol/params.js';
import { quoted } from '../../shared/text/printable.js';
import { MIB } from '../../shared/text/units.js';
import type { Command } from '../command/command.js';
import { parseWord } from '../template/placeholder.js';
import { checkCommand } from './check-command.js';
import { defineEnvironment } from './define-environment.js';
import { defineParam, definePattern } from './define-param.js';
import { defineTemplates } from './define-templates.js';
import { Draft, type Layer } from './draft.js';

const DEFAULT_MAX_OUTPUT = 8 * MIB;

export const NAME_RULE = 'a name has up to 128 characters, no space or any of / \\ * ? ", and no leading dot or dash';

export function isCommandName(name: string): boolean {
  return /^(?![.-])[^\s/\\*?"\p{C}]{1,128}$/u.test(name);
}

export interface LoadOptions {
  /** The timeout of the commands that have none of their own. */
  readonly timeoutMs: number;
  /** Says why sudo cannot work where the commands will run. By default, they are taken to run under this process. */
  readonly sudoFault?: () => string | undefined;
}

/** Makes a `Command` from its keys. Faults go to the findings, and if `cmd` cannot be used it returns undefined. */
export function defineCommand(
  name: string,
  defaults: readonly Layer[],
  own: Layer,
  { timeoutMs }: LoadOptions,
): Command | undefined {
  if (!isCommandName(name)) return own.location.error(`${quoted(name)} cannot name a command: ${NAME_RULE}`);
  const draft = new Draft(name, defaults, own);
  const { keys } = draft;
  if (keys.cmd === undefined) return draft.error('cmd', '"cmd" is missing');
  const params = new Map<string, Param>();
  for (const [param, paramKeys] of Object.entries(keys.params ?? {})) {
    params.set(param, defineParam(param, paramKeys ?? {}, draft.locate('params').at(param)));
  }
  const env = defineEnvironment(draft, params);
  const templates = defineTemplates(draft, params, env);
  if (!templates) return undefined;
  const command: Command = {
    name,
    description: keys.description,
    readOnly: keys.read_only ?? false,
    restarts: keys.restarts,
    template: templates.cmd.template,
    args: templates.args,
    onlyIf: templates.onlyIf?.template,
    unless: templates.unless?.template,
    params,
    cwd: resolve(draft.locate('cwd').folder, keys.cwd ?? ''),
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
    creates: keys.creates ? { folder: draft.locate('creates').folder, path: parseWord(keys.creates) } : undefined,
    endIfMatched: definePattern(keys.end_if_matched, draft.locate('end_if_matched')),
  };
  checkCommand(draft, command, templates);
  return command;
}

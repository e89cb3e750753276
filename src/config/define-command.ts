import { resolve } from 'node:path';
import type { Command } from '../command/command.js';
import { type ArgsRule, DEFAULT_MAX_ARGS } from '../command/free-args.js';
import type { Param } from '../command/params.js';
import { FREE_ARGS, namesIn, parseWord, TemplateError } from '../command/placeholder.js';
import { compileTemplate, type Template, withArgsAppended } from '../command/template.js';
import { folderFault, startFault } from '../process/program.js';
import { syntaxFault } from '../process/syntax.js';
import { quoted } from '../text/printable.js';
import { didYouMean } from '../text/suggest.js';
import { MIB } from '../text/units.js';
import { defineParam, definePattern, VARIABLE_NAME } from './define-param.js';
import type { Place } from './findings.js';
import type { CommandKeys } from './schema.js';

const DEFAULT_MAX_OUTPUT = 8 * MIB;
const DEFAULT_PATH = '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin';
const RESERVED = ['status', 'reload', 'metrics'];
const INHERITED = ['PATH', 'HOME', 'LANG', 'TZ'];

export const NAME_RULE = 'a name has up to 128 characters, no space or any of / \\ * ? ", and no leading dot or dash';

export function isCommandName(name: string): boolean {
  return /^(?![.-])[^\s/\\*?"\p{C}]{1,128}$/u.test(name);
}

/** Keys from one spot: a `defaults`, or the command's own entry. */
export interface Layer {
  readonly keys: CommandKeys;
  readonly place: Place;
}

export interface LoadOptions {
  /** For commands with no timeout of their own. */
  readonly timeoutMs: number;
  /** Have the shell check the syntax of every script, at the price of a process each. Guards are always checked. */
  readonly thorough?: boolean;
}

/** One command in the making. Later layers win, and a finding points at the layer that set the key. */
class Draft {
  readonly keys: CommandKeys;

  constructor(
    readonly name: string,
    readonly defaults: readonly Layer[],
    readonly own: Layer,
  ) {
    this.keys = Object.assign({}, ...defaults.map(({ keys }) => keys), own.keys);
  }

  place(key: keyof CommandKeys): Place {
    const { place } = [...this.defaults, this.own].findLast(({ keys }) => key in keys) ?? this.own;
    return place.at(key);
  }

  error(key: keyof CommandKeys, message: string): undefined {
    return this.place(key).error(`command "${this.name}": ${message}`);
  }

  warn(key: keyof CommandKeys, message: string): void {
    this.place(key).warn(`command "${this.name}": ${message}`);
  }

  template(key: 'cmd' | 'only_if' | 'unless'): Template | undefined {
    const written = this.keys[key];
    try {
      return written === undefined ? undefined : compileTemplate(written, this.place(key).folder);
    } catch (error) {
      if (!(error instanceof TemplateError)) throw error;
      return this.error(key, `in "${key}", ${error.message}`);
    }
  }
}

function placeFreeArgs(draft: Draft, template: Template): { template: Template; args?: ArgsRule } {
  const { args } = draft.keys;
  const asked = draft.own.keys.args;
  const limits = typeof args === 'object' ? args : {};
  const rule = { pattern: definePattern(limits.pattern, draft.place('args')), max: limits.max ?? DEFAULT_MAX_ARGS };
  if (template.names.has(FREE_ARGS)) {
    if (asked === false) draft.error('args', '"args" is off, but "cmd" has {%foca_args%}');
    return { template, args: rule };
  }
  if (!args) return { template };
  if (template.script !== undefined) {
    if (asked) draft.error('args', 'arguments are never appended to a shell script; put {%foca_args%} where they go');
    return { template };
  }
  const appended = withArgsAppended(template);
  const { slip } = appended;
  if (slip)
    draft[slip.kind === 'evaluated' ? 'error' : 'warn'](
      'args',
      `with arguments, ${slip.message}; give it "args: false"`,
    );
  return { template: appended.template, args: rule };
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

function checkPlaceholders(draft: Draft, command: Command): void {
  const uses = {
    cmd: command.template.names,
    only_if: command.onlyIf?.names,
    unless: command.unless?.names,
    creates: command.creates && namesIn(command.creates.path),
  };
  const known = [...command.params.keys(), ...(command.args ? [FREE_ARGS] : [])];
  const unused = new Set([...command.params.values()].filter((param) => !param.env).map((param) => param.name));
  for (const key of ['cmd', 'only_if', 'unless', 'creates'] as const) {
    for (const name of uses[key] ?? []) {
      unused.delete(name);
      if (known.includes(name)) continue;
      const hint = name === FREE_ARGS ? '; "cmd" takes no free arguments' : didYouMean(name, [...known, FREE_ARGS]);
      draft.error(key, `nothing fills {%${name}%}${hint || '; declare it under "params"'}`);
    }
  }
  for (const name of unused) draft.warn('params', `the parameter "${name}" has no placeholder and no "env"`);
}

function checkCombinations(draft: Draft, command: Command): void {
  if (command.methods.length === 0) draft.error('methods', '"methods" is empty');
  if (command.maxStdin > 0 && !command.methods.includes('POST')) draft.error('methods', '"stdin" needs POST');
  if (command.stream && command.cacheMs) draft.error('cache', 'a streamed reply cannot be cached; give it "cache: no"');
}

function checkPrograms(draft: Draft, { cwd, env, template, onlyIf, unless }: Command, thorough: boolean): void {
  const fault = folderFault(cwd);
  if (fault) draft.warn('cwd', fault);
  for (const [key, line] of [
    ['cmd', template],
    ['only_if', onlyIf],
    ['unless', unless],
  ] as const) {
    // A guard's syntax error would exit 2, and pass for its answer.
    const syntax = line?.script !== undefined && (thorough || key !== 'cmd') ? syntaxFault(line.script) : undefined;
    if (syntax) draft[key === 'cmd' ? 'warn' : 'error'](key, `in "${key}", ${syntax}`);
    for (const program of line?.programs ?? []) {
      const programFault = startFault(program, env.PATH ?? '', fault ? '/' : cwd);
      if (programFault)
        draft.warn(key, programFault + (/\s/.test(program) ? '; in a list, each word is an item of its own' : ''));
    }
  }
}

function checkLikelySlips(draft: Draft, { name, params, template }: Command): void {
  const { cmd } = draft.keys;
  if (RESERVED.includes(name))
    draft.own.place.warn(`/${name} is the daemon's own route, so this command is only at /foca/${name}`);
  const operator =
    Array.isArray(cmd) &&
    cmd.find((word, at) => ['|', '&&', '||', '>', '2>&1'].includes(word) && !cmd[at - 1]?.startsWith('-'));
  if (operator)
    draft.warn('cmd', `a list is run without a shell, so "${operator}" is only an argument; write "cmd" as a string`);
  for (const param of params.values()) {
    if (param.secret && template.names.has(param.name)) {
      draft.warn('cmd', `any local user can read the secret "${param.name}" on a command line; pass it by "env"`);
    }
  }
}

export function defineCommand(
  name: string,
  defaults: readonly Layer[],
  own: Layer,
  { timeoutMs, thorough = false }: LoadOptions,
): Command | undefined {
  if (!isCommandName(name)) return own.place.error(`${quoted(name)} cannot name a command: ${NAME_RULE}`);
  const draft = new Draft(name, defaults, own);
  const { keys } = draft;
  if (keys.cmd === undefined) return draft.error('cmd', '"cmd" is missing');
  const written = draft.template('cmd');
  if (!written) return undefined;
  const { template, args } = placeFreeArgs(draft, written);
  const params = new Map<string, Param>();
  for (const [param, paramKeys] of Object.entries(keys.params ?? {})) {
    params.set(param, defineParam(param, paramKeys ?? {}, draft.place('params').at(param)));
  }
  const command: Command = {
    name,
    description: keys.description,
    template,
    args,
    params,
    cwd: resolve(draft.place('cwd').folder, keys.cwd ?? ''),
    env: environment(draft),
    maxStdin: keys.stdin || 0,
    methods: [...new Set(keys.methods ?? ['GET', 'POST'])],
    timeoutMs: keys.timeout ?? timeoutMs,
    captureAll: keys.capture_all ?? false,
    maxOutput: keys.max_output ?? DEFAULT_MAX_OUTPUT,
    maxConcurrent: keys.max_concurrent ?? Infinity,
    rateLimit: keys.rate_limit || undefined,
    cacheMs: keys.cache || undefined,
    stream: keys.stream ?? false,
    onDisconnect: keys.on_disconnect ?? (keys.stream ? 'kill' : 'finish'),
    onlyIf: draft.template('only_if'),
    unless: draft.template('unless'),
    creates: keys.creates ? { folder: draft.place('creates').folder, path: parseWord(keys.creates) } : undefined,
    endIfMatched: definePattern(keys.end_if_matched, draft.place('end_if_matched')),
  };
  checkPlaceholders(draft, command);
  checkCombinations(draft, command);
  checkPrograms(draft, command, thorough);
  checkLikelySlips(draft, command);
  return command;
}

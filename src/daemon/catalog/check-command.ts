import { findProgram, folderFault, startFault } from '../../shared/process/program.js';
import { didYouMean } from '../../shared/text/suggest.js';
import type { Command } from '../command/command.js';
import { FREE_ARGS } from '../command/template.js';
import type { LintedTemplate } from '../lint/lint.js';
import { placeholderNames } from '../template/placeholder.js';
import { sampleText } from '../template/script.js';
import type { TemplateKey, Templates } from './define-templates.js';
import type { Draft } from './draft.js';

const DAEMON_ROUTES = ['status', 'reload', 'metrics'];
const SHELL_OPERATORS = ['|', '&&', '||', '>', '2>&1'];

type KeyedTemplate = LintedTemplate & { readonly key: TemplateKey };

function listTemplates({ cmd, onlyIf, unless }: Templates): KeyedTemplate[] {
  const all: KeyedTemplate[] = [{ key: 'cmd', ...cmd }];
  if (onlyIf) all.push({ key: 'only_if', ...onlyIf });
  if (unless) all.push({ key: 'unless', ...unless });
  return all;
}

function checkPlaceholders(draft: Draft, command: Command): void {
  const uses = {
    cmd: command.template.names,
    only_if: command.onlyIf?.names,
    unless: command.unless?.names,
    creates: command.creates && placeholderNames(command.creates.path),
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
  if (command.restarts && command.readOnly) {
    draft.error('restarts', 'a command that restarts something is not read-only; give it "read_only: no"');
  }
  if (command.restarts && command.cacheMs) {
    draft.error('restarts', 'a cached reply would restart nothing; give it "cache: no"');
  }
  for (const name of placeholderNames(command.creates?.path ?? [])) {
    const param = command.params.get(name);
    const isOneValue = !param?.optional && param?.maxValues === undefined;
    if (isOneValue) continue;
    draft.error('creates', `"creates" is one path, so "${name}" cannot be optional or multiple; use "unless"`);
  }
}

function queueSyntaxChecks(draft: Draft, command: Command, templates: readonly KeyedTemplate[]): void {
  for (const { key, template, isForOtherShell } of templates) {
    const { script } = template;
    const isReported = key === 'cmd' && isForOtherShell;
    if (!script || isReported) continue;
    const shell = findProgram(script.shell.program, command.env.PATH ?? '', command.cwd);
    if (!shell) continue;
    const hint = script.shell.dialect === 'posix' ? '; if it is written for bash, add "shell: bash"' : '';
    const report = (fault: string): void => {
      // In a guard, bad syntax is an error: the shell would exit 2, which would be read as the guard's own verdict.
      if (key === 'cmd') draft.warn(key, `in "${key}", ${fault}${hint}`);
      else draft.error(key, `in "${key}", ${fault}${hint}`);
    };
    draft.own.location.findings.scripts.push({ shell, text: sampleText(script), report });
  }
}

function checkPrograms(draft: Draft, command: Command, templates: readonly KeyedTemplate[]): void {
  const path = command.env.PATH ?? '';
  const cwdFault = folderFault(command.cwd);
  if (cwdFault) draft.warn('cwd', cwdFault);
  const cwd = cwdFault ? '/' : command.cwd;
  for (const { key, template } of templates) {
    for (const program of template.programs) {
      const fault = startFault(program, path, cwd);
      const hint = program.includes(' ') ? '; in a list, each word is an item of its own' : '';
      if (fault) draft.warn(key, fault + hint);
    }
  }
}

function recordSudoUse(draft: Draft, templates: readonly KeyedTemplate[]): void {
  const key = templates.find(({ usesSudo }) => usesSudo)?.key;
  if (key) draft.own.location.findings.sudoUses.set(draft.name, draft.locate(key));
}

/**
 * Other tools expand `~`, `$` and `*` in such a path. Here the path would never exist, so the command would run at
 * every call.
 */
function checkCreatesIsLiteral(draft: Draft): void {
  if (!/^~\/|\$[A-Za-z_{(]|\*/.test(draft.keys.creates ?? '')) return;
  const fix = 'write the path in full, or test for it in "unless"';
  draft.warn('creates', `nothing in "creates" is expanded, so its "~", "$" or "*" is part of the name; ${fix}`);
}

function checkLikelyMistakes(draft: Draft, { name, params, template }: Command): void {
  const { cmd } = draft.keys;
  if (DAEMON_ROUTES.includes(name)) {
    draft.own.location.warn(`/${name} is the daemon's own route, so this command is only at /foca/${name}`);
  }
  const words = Array.isArray(cmd) ? cmd.flat() : [];
  const operator = words.find((word, at) => SHELL_OPERATORS.includes(word) && !words[at - 1]?.startsWith('-'));
  if (operator) {
    draft.warn('cmd', `a list is run without a shell, so "${operator}" is only an argument; write "cmd" as a string`);
  }
  for (const param of params.values()) {
    if (param.secret && template.names.has(param.name)) {
      draft.warn('cmd', `any local user can read the secret "${param.name}" on a command line; pass it by "env"`);
    }
  }
}

/** Reports what is wrong with a command as a whole. */
export function checkCommand(draft: Draft, command: Command, templates: Templates): void {
  const keyed = listTemplates(templates);
  checkPlaceholders(draft, command);
  checkCombinations(draft, command);
  queueSyntaxChecks(draft, command, keyed);
  checkPrograms(draft, command, keyed);
  recordSudoUse(draft, keyed);
  checkCreatesIsLiteral(draft);
  checkLikelyMistakes(draft, command);
}

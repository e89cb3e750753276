import { type ArgsRule, DEFAULT_MAX_ARGS } from '../../shared/protocol/free-args.js';
import type { Param } from '../../shared/protocol/params.js';
import { quoted } from '../../shared/text/printable.js';
import { FREE_ARGS, type Shell, type Template } from '../command/template.js';
import { compileAndLint, type LintedTemplate, type LintOptions } from '../lint/lint.js';
import { checkAppended } from '../lint/taint-check.js';
import { withArgsAppended } from '../template/compile.js';
import { TemplateError } from '../template/placeholder.js';
import { chooseShell, SHELL_NAMES, shellFromShebang, shellNamed } from '../template/shell.js';
import { definePattern } from './define-param.js';
import type { Draft } from './draft.js';

export type TemplateKey = 'cmd' | 'only_if' | 'unless';

/** A command's `cmd` and guards, and the rule for the free arguments that they take. */
export interface Templates {
  readonly cmd: LintedTemplate;
  readonly onlyIf: LintedTemplate | undefined;
  readonly unless: LintedTemplate | undefined;
  readonly args: ArgsRule | undefined;
}

/**
 * The shell for `cmd` and the guards. The `#!` line of `cmd` wins over `shell`, but its options apply only to `cmd`.
 */
function defineShell(draft: Draft, path: string | undefined): Shell | undefined {
  const { shell: name, cmd } = draft.keys;
  const named = name === undefined ? undefined : shellNamed(name, draft.locate('shell').folder);
  if (name !== undefined && !named) {
    draft.error('shell', `"shell" takes the name or path of ${SHELL_NAMES}, with no options, not ${quoted(name)}`);
  }
  const { folder } = draft.locate('cmd');
  if (typeof cmd !== 'string' || !shellFromShebang(cmd, folder)) return named;
  const fromShebang = chooseShell(cmd, folder, path, named).shell;
  const disagrees = named && draft.own.keys.shell !== undefined && named.dialect !== fromShebang.dialect;
  if (disagrees) draft.warn('shell', `"shell" has no effect, since the "#!" line names ${fromShebang.program}`);
  return { ...fromShebang, options: [] };
}

function compile(draft: Draft, key: TemplateKey, options: LintOptions): LintedTemplate | undefined {
  const written = draft.keys[key];
  if (written === undefined) return undefined;
  try {
    const linted = compileAndLint(written, draft.locate(key).folder, options);
    for (const warning of linted.warnings) draft.warn(key, `in "${key}", ${warning}`);
    return linted;
  } catch (error) {
    if (!(error instanceof TemplateError)) throw error;
    return draft.error(key, `in "${key}", ${error.message}`);
  }
}

function defineArgsRule(draft: Draft): ArgsRule {
  const { args } = draft.keys;
  const limits = typeof args === 'object' ? args : {};
  return { pattern: definePattern(limits.pattern, draft.locate('args')), max: limits.max ?? DEFAULT_MAX_ARGS };
}

/** Appends the free arguments if `args` asks for them and `cmd` has no placeholder for them. */
function addFreeArgs(draft: Draft, template: Template, options: LintOptions): Template {
  const asked = draft.own.keys.args;
  if (template.names.has(FREE_ARGS)) {
    if (asked === false) draft.error('args', '"args" is off, but "cmd" has {%foca_args%}');
    return template;
  }
  if (!draft.keys.args) return template;
  if (template.script) {
    if (asked) draft.error('args', 'arguments are never appended to a shell script; put {%foca_args%} where they go');
    return template;
  }
  const appended = withArgsAppended(template);
  const finding = checkAppended(appended.words, options);
  const message = `with arguments, ${finding?.message}; give it "args: false"`;
  if (finding?.isError) draft.error('args', message);
  else if (finding) draft.warn('args', message);
  return appended;
}

/** Compiles and checks a command's `cmd` and guards. Returns undefined if `cmd` cannot be used. */
export function defineTemplates(
  draft: Draft,
  params: ReadonlyMap<string, Param>,
  env: Readonly<Record<string, string>>,
): Templates | undefined {
  const variables = [...Object.keys(env), ...[...params.values()].flatMap((param) => param.env ?? [])];
  const options = { shell: defineShell(draft, env.PATH), params, args: defineArgsRule(draft), env, variables };
  const cmdOptions = { ...options, takesStdin: Boolean(draft.keys.stdin) };
  const written = compile(draft, 'cmd', cmdOptions);
  if (!written) return undefined;
  const template = addFreeArgs(draft, written.template, cmdOptions);
  return {
    cmd: { ...written, template },
    args: template.names.has(FREE_ARGS) ? options.args : undefined,
    onlyIf: compile(draft, 'only_if', options),
    unless: compile(draft, 'unless', options),
  };
}

// Warns of a script that is written for bash, or for another interpreter, and that a POSIX shell would misread.

import { quoted } from '../../shared/text/printable.js';
import type { Shell } from '../command/template.js';
import { BASH_BUILTINS, BRACES, hasBraceExpansion } from '../template/needs-shell.js';
import { literalText, TemplateError } from '../template/placeholder.js';
import { type Scan, type ScannedCommand, withoutAssignments } from '../template/scanned-script.js';
import { findDialect, parseShebang, SHELL_NAMES } from '../template/shell.js';
import { scanShell } from '../template/shell-scan.js';
import { hasVariableRange } from './script-pitfalls.js';

/** Operators, redirections and expansions that a POSIX shell rejects, or takes for something else. */
const BASH_SYNTAX = [
  /^(?:&>|\|&|;;?&|[<>]\(|\$['"[]|\d*<<<|\w+\+?=\()/,
  /^\(\([^()]*(?:[<>=]|\+\+|--)|^\(\(\s*[\w$]+\s*\)\)/,
  /^\$\(\(.*(?:\*\*|\w(?:\+\+|--)\s*\)|[( ](?:\+\+|--)[a-z]|\d#\w|\bRANDOM\b)/s,
  /^\$\{(?:![\w@]|#?\w+\[|(?:\w+|[@*])(?:[/^,@]|:[^-=?+]))/,
  /^(?:\d{2,}[<>]|1?>&[^\d$"'-]|\d*[<>]+["']?\/dev\/(?:tcp|udp)\/)/,
];

const BASH_VARIABLE =
  /^\$\{?(RANDOM|SECONDS|E?UID|HOSTNAME|OSTYPE|HOSTTYPE|MACHTYPE|PIPESTATUS|FUNCNAME|EPOCH\w+|BASH_(?:SOURCE|REMATCH)|BASHPID)\}?$/;

const BASH_TEST = /(?<!=) (?:==|=~)(?= )|(?:^|! |-[ao] )-v(?= )/;

/** For each builtin, the arguments that only bash takes. They are matched after being joined with spaces. */
const BASH_ARGUMENTS = new Map([
  ['[', BASH_TEST],
  ['test', BASH_TEST],
  ['echo', /^-(?:n?[eE]n?)(?= |$)/],
  ['set', /\b(?:pipefail|errtrace|functrace)\b|^-[a-z]*[ET]/],
  ['read', /(?:^| )-r?[adeinNstu]|^(?:-r)?$/],
  ['printf', /^-v|^\S*(?:%q|%\(|\\x[\da-f])/],
  ['trap', / (?:ERR|DEBUG|RETURN|SIG[A-Z]+\d?)(?: [A-Z\d]+)*$/],
  ['kill', /^-(?:s )?SIG[A-Z]+/],
  ['export', /^-[fn]/],
  ['local', /^-[a-zA-Z]/],
  ['type', /^-[a-zA-Z]/],
  ['wait', /^-[a-z]/],
  ['exec', /^-[acl]/],
]);

/** Whether the script defines a function of this name, which then is not the builtin. */
function definesFunction(program: string, source: string): boolean {
  return /^\w+$/.test(program) && new RegExp(`\\b${program}\\s*\\(\\s*\\)`).test(source);
}

function bashismInCommand(command: ScannedCommand, source: string): string | undefined {
  const words = withoutAssignments(command);
  const [first, ...args] = words;
  const program = first?.raw ?? '';
  if (BASH_BUILTINS.test(program) && !definesFunction(program, source)) return program;
  const option = BASH_ARGUMENTS.get(program)?.exec(args.map(({ parts }) => literalText(parts) || '_').join(' '));
  if (option && !definesFunction(program, source)) return `${program} ${option[0].trim()}`.trim();
  // Bash would not expand a range with a variable either.
  const fixed = words.filter((word) => !hasVariableRange(word));
  if (hasBraceExpansion(fixed)) return fixed.find(({ unquoted }) => BRACES.test(unquoted))?.raw;
  const leading = command.words.slice(0, command.words.length - words.length);
  const assignment = leading.find(({ raw }) => /^\w+(?:\+=|\[)/.test(raw));
  return (assignment ?? words.find(({ unquoted }) => /^\{\w+\}$/.test(unquoted) && program === 'exec'))?.raw;
}

/** Finds the first piece of a script that needs bash, and quotes it for a message. */
function bashismIn(source: string, scan: Scan, variables: readonly string[]): string | undefined {
  // A script that asks which shell it runs in uses such syntax only where it works. A script can try pipefail only in a
  // subshell, since a "set" that fails ends dash.
  if (/BASH_VERSION|ZSH_VERSION|pipefail[^\n;)]*\) *(?:&&|2>|>[^\n;]*2>|\|\|)/.test(source)) return undefined;
  const isUnsetBashVariable = (written: string): boolean => {
    const name = BASH_VARIABLE.exec(written)?.[1];
    if (name === undefined || variables.includes(name)) return false;
    const isSetByScript = new RegExp(`(?<![$\\w{])${name}\\b|${name}:?=`).test(source);
    return !isSetByScript;
  };
  const found =
    scan.commands.map((command) => bashismInCommand(command, source)).find(Boolean) ??
    scan.syntax.find((written) => isUnsetBashVariable(written) || BASH_SYNTAX.some((pattern) => pattern.test(written)));
  return found && quoted(found);
}

/** Warnings for a script that is written for another interpreter than the one that runs it. */
export function wrongShellInScript(
  source: string,
  scan: Scan,
  shell: Shell,
  variables: readonly string[] = [],
): string[] {
  const [named] = parseShebang(source) ?? [];
  if (named !== undefined && !findDialect(named)) {
    return [`the "#!" line is passed over, since it names none of ${SHELL_NAMES}; put the script in a file of its own`];
  }
  const bashism = shell.dialect === 'posix' ? bashismIn(source, scan, variables) : undefined;
  const fix = named === undefined ? 'add "shell: bash"' : 'remove the "#!" line and add "shell: bash"';
  return bashism ? [`${shell.program} misreads ${bashism}; ${fix}`] : [];
}

/** Warnings for bash's syntax in the script of `[sh, -c, SCRIPT]`. */
export function wrongShellInArguments(argv: readonly string[], variables: readonly string[] = []): string[] {
  const [program = '', option = '', script] = argv;
  if (script === undefined || !/^-[a-z]*c$/.test(option) || findDialect(program) !== 'posix') return [];
  try {
    const bashism = bashismIn(script, scanShell(script, 'posix'), variables);
    return bashism ? [`${program} misreads ${bashism}; run bash, or write a script with "shell: bash"`] : [];
  } catch (error) {
    // The shell reports a broken script itself, when it runs.
    if (error instanceof TemplateError) return [];
    throw error;
  }
}

/** Warns of braces in a string that runs without a shell. A range with a variable has a warning of its own. */
export function unexpandedBraces({ commands }: Scan): string[] {
  const words = (commands[0]?.words ?? []).filter((word) => !hasVariableRange(word));
  return hasBraceExpansion(words) ? ['braces are not expanded here; add "shell: bash", or put them in quotes'] : [];
}

// Options end at the command, so an option that is typed after it goes to the hosts as an argument and has no effect.
// This file catches the options for which that is dangerous.
import { createInterface } from 'node:readline';
import { CLIENT_DEFAULTS, FocaClient } from '../../index.js';
import { InputError } from '../../shared/text/errors.js';
import { quoted } from '../../shared/text/printable.js';
import type { CommandLine } from './command-line.js';
import { optionName, ROLLOUT_FLAGS } from './flags.js';

/** The options whose loss makes a run reach more hosts, or reach them sooner, than was meant. */
const SAFETY_OPTIONS = new Set([...ROLLOUT_FLAGS, 'list', 'fold', 'fanout', 'excludeFile'].map(optionName));

/** Many programs have an -x of their own, so it counts only when its value is a tag or one of the targets. */
async function namesTargets(value: string, targets: readonly string[], port: number): Promise<boolean> {
  if (/(?:^|[\s,!&^])[@$]\w/.test(value)) return true;
  const expanded = await new FocaClient({ maxHosts: 100_000 }).hosts(value).catch(() => []);
  const named = new Set(expanded.map((host) => host.toLowerCase()));
  return targets.some((target) => {
    const host = target.toLowerCase();
    return named.has(host) || named.has(`${host}:${port}`) || named.has(host.replace(/:\d+$/, ''));
  });
}

/** Splits an option into its name and the value that is joined to it, as in `--window=1` or `-f1`. */
function splitOption(arg: string): { name: string; attached: string | undefined } {
  const [, name = '', attached] = /^(--[a-z-]+)(?:=(.*))?$/s.exec(arg) ?? /^(-[fx])(?:=?(.+))?$/s.exec(arg) ?? [];
  return { name, attached };
}

async function isSafetyOption(name: string, value: string, targets: readonly string[], port: number): Promise<boolean> {
  if (name === '-x' || name === '--exclude') return namesTargets(value, targets, port);
  // Many programs have an -f of their own too, mostly for a file or with no value.
  if (name === '-f') return /^\d+$/.test(value);
  return SAFETY_OPTIONS.has(name);
}

async function findLateOptions({ words, flags }: CommandLine, targets: readonly string[]): Promise<string[]> {
  const args = words.slice(1);
  const port = flags.port ?? CLIENT_DEFAULTS.port;
  const late: string[] = [];
  for (const [index, arg] of args.entries()) {
    const { name, attached } = splitOption(arg);
    if (await isSafetyOption(name, attached ?? args[index + 1] ?? '', targets, port)) late.push(name);
  }
  return late;
}

/** Any answer but yes counts as no, and so do Ctrl-C and the end of input. */
async function confirm(question: string, signal: AbortSignal): Promise<boolean> {
  process.stderr.write(`foca-multi: ${question} [y/N] `);
  const lines = createInterface({ input: process.stdin, terminal: false, signal });
  const { value: answer = '' } = await lines[Symbol.asyncIterator]().next();
  lines.close();
  return /^y(?:es)?$/i.test(answer.trim());
}

/**
 * Warns of safety options that follow the command. A person at a terminal is also asked to confirm, unless the run
 * sends nothing.
 */
export async function checkLateOptions(commandLine: CommandLine, targets: readonly string[]): Promise<void> {
  const { flags, words, terminal, interruptions } = commandLine;
  const late = commandLine.wordBeforeCommand === '--' ? [] : await findLateOptions(commandLine, targets);
  if (late.length === 0) return;
  terminal.warn(
    `${quoted(words[0] ?? '')} was taken as the command, so ${late.join(', ')} will be sent to it as an argument; ` +
      'put options before the command, or put -- before it if this is meant',
  );
  const canAsk = process.stdin.isTTY && !process.stdin.readableEnded && terminal.isTerminal('stderr');
  if (!canAsk || flags.plan) return;
  terminal.flush();
  if (await confirm(`run it on ${targets.length} host(s)?`, interruptions.signal)) return;
  throw new InputError('nothing was sent');
}

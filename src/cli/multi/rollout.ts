import type { HostResult } from '../../client/types.js';
import { jsonLine } from '../../report/json.js';
import { planLines } from '../../report/plan.js';
import { noteIgnored } from '../../report/summary.js';
import { planOf } from '../../rollout/journal/header.js';
import { readJournal } from '../../rollout/journal/journal.js';
import { describePlan } from '../../rollout/planning.js';
import { type PreparedRollout, perform, prepare, prepareResume } from '../../rollout/prepared.js';
import type { Plan } from '../../rollout/scheduler.js';
import type { RolloutCallbacks } from '../../rollout/types.js';
import type { CommandLine } from './command-line.js';
import { Display } from './display.js';
import { checkLateOptions } from './late-options.js';
import { adviseResume, resumeLine } from './resume-advice.js';
import { sizePoolFor } from './thread-pool.js';

const STEP_ORDER = ['settle', 'before', 'command', 'check', 'after', 'pause'];

function printPlan({ flags, terminal }: CommandLine, plan: Plan, ignored: readonly string[]): number {
  const described = describePlan(plan);
  const { maxFailures, checkTimeout, ...rest } = described;
  const data = { ...rest, max_failures: maxFailures, check_timeout: checkTimeout, ignored };
  terminal.writeLine('stdout', flags.json ? jsonLine(data) : planLines(described).join('\n'));
  noteIgnored(terminal, ignored);
  return 0;
}

async function run(commandLine: CommandLine, prepared: PreparedRollout): Promise<number> {
  const { flags, terminal, interruptions } = commandLine;
  const { hosts, window } = prepared.plan;
  sizePoolFor(hosts);
  const display = await Display.open(commandLine, hosts);
  display.noteFileLimit(Math.min(hosts.length, window));
  const stepOf = new Map<string, string>();
  const notOk: Pick<HostResult, 'host' | 'outcome'>[] = [];
  let earlier = 0;
  display.showProgress(() => {
    const steps = [...stepOf.values()];
    const counts = STEP_ORDER.map((name) => [name, steps.filter((step) => step === name).length] as const);
    return counts.map(([name, count]) => (count > 0 ? ` | ${name} ${count}` : '')).join('');
  });
  const journal = flags.resume ?? flags.journal;
  interruptions.onFirst = () => {
    terminal.note(
      `starting no more hosts; waiting for ${stepOf.size} under way. Ctrl-C again leaves at once`,
      'yellow',
    );
    if (journal !== undefined) terminal.note(`either way, go on later with: ${resumeLine(commandLine, journal)}`);
  };
  const callbacks: RolloutCallbacks = {
    signal: interruptions.signal,
    stopSignal: interruptions.stopSignal,
    onOutput: display.onOutput,
    onStep: (host, step) => stepOf.set(host, step),
    onChainStep: (chain, step) => terminal.note(`${chain}: starting ${step}`),
  };
  const stopped = await perform(prepared, callbacks, (result) => {
    const { host, outcome } = result;
    stepOf.delete(host);
    if (!result.ok) notOk.push({ host, outcome });
    else if (result.fromJournal) earlier++;
    return display.report(result);
  });
  // No host is under way any more, so a signal has nothing to wait for.
  interruptions.onFirst = undefined;
  if (earlier > 0)
    terminal.note(`the command had already succeeded on ${earlier} host(s); the journal keeps no output`);
  const code = await display.end(prepared.ignored);
  if (stopped !== undefined) terminal.note(`stopped: ${stopped}`, 'red');
  adviseResume(commandLine, notOk);
  return stopped === undefined ? code : 1;
}

/** Returns the exit code. */
export async function runRollout(commandLine: CommandLine): Promise<number> {
  const { flags, options, include, exclude, words, interruptions } = commandLine;
  if (flags.resume !== undefined) {
    if (!flags.plan)
      return run(
        commandLine,
        await prepareResume(flags.resume, exclude, { ...options, retry: flags.retry }, interruptions.signal),
      );
    commandLine.terminal.note('this is the whole plan as the rollout began, finished hosts too');
    return printPlan(commandLine, planOf(readJournal(flags.resume).header, options), []);
  }
  const prepared = await prepare(include, exclude, words, options, interruptions.signal);
  await checkLateOptions(commandLine, prepared.plan.hosts);
  return flags.plan ? printPlan(commandLine, prepared.plan, prepared.ignored) : run(commandLine, prepared);
}

// Starts, resumes or prints the plan of a rollout.
import { existsSync } from 'node:fs';
import { foldHosts, type HostResult, Rollout, type RolloutPlan } from '../../index.js';
import { sizePoolFor } from '../common/thread-pool.js';
import type { CommandLine } from './command-line.js';
import { Display } from './display.js';
import { checkLateOptions } from './late-options.js';
import { jsonLine, snakeCaseKeys } from './report/json.js';
import { planLines } from './report/plan.js';
import { type LeftOut, noteLeftOut } from './report/summary.js';
import { adviseResume, resumeCommand } from './resume-advice.js';

const STEP_ORDER = ['settle', 'before', 'command', 'check', 'after', 'pause', 'restart'];

function printPlan({ flags, terminal }: CommandLine, plan: RolloutPlan, leftOut: LeftOut): number {
  const { ignored, absent } = leftOut;
  const { maxFailures, checkTimeout, expectRestart, restartTimeout, ...rest } = plan;
  const data = {
    ...rest,
    ...snakeCaseKeys({ maxFailures, checkTimeout, expectRestart, restartTimeout }),
    ignored,
    ...(flags.discover && { absent }),
  };
  terminal.writeLine('stdout', flags.json ? jsonLine(data) : planLines(plan).join('\n'));
  noteLeftOut(terminal, leftOut);
  return 0;
}

/** Describes, for the progress line, how many hosts are in each step and which hosts are restarting. */
function describeSteps(stepByHost: ReadonlyMap<string, string>): string {
  const entries = [...stepByHost];
  const describe = (name: string): string => {
    const hosts = entries.flatMap(([host, step]) => (step === name ? host : []));
    if (hosts.length === 0) return '';
    return name === 'restart' ? ` | waiting for the restart of ${foldHosts(hosts)}` : ` | ${name} ${hosts.length}`;
  };
  return STEP_ORDER.map(describe).join('');
}

function noteStopping(commandLine: CommandLine, underway: number): void {
  const { flags, terminal } = commandLine;
  const journal = flags.resume ?? flags.journal;
  terminal.note(`starting no more hosts; waiting for ${underway} under way. Ctrl-C again leaves at once`, 'yellow');
  if (journal !== undefined) terminal.note(`either way, go on later with: ${resumeCommand(commandLine, journal)}`);
}

async function run(commandLine: CommandLine, rollout: Rollout): Promise<number> {
  const { terminal, interruptions } = commandLine;
  sizePoolFor(rollout.hosts);
  const display = new Display(commandLine, rollout.hosts.length);
  const stepByHost = new Map<string, string>();
  const notOk: Pick<HostResult, 'host' | 'outcome'>[] = [];
  let succeededEarlier = 0;
  display.showProgress(() => describeSteps(stepByHost));
  interruptions.onGracefulStop = () => noteStopping(commandLine, stepByHost.size);

  const { stopped } = await rollout.run({
    signal: interruptions.signal,
    stopSignal: interruptions.stopSignal,
    keepResults: false,
    onOutput: display.onOutput,
    onStep: (host, step) => stepByHost.set(host, step),
    onChainStep: (chain, step) => terminal.note(`${chain}: starting ${step}`),
    onHost(result) {
      const { host, outcome } = result;
      stepByHost.delete(host);
      if (!result.ok) notOk.push({ host, outcome });
      else if (result.fromJournal) succeededEarlier++;
      return display.onHost(result);
    },
  });

  // No host is under way any more, so a signal has nothing to wait for.
  interruptions.onGracefulStop = undefined;
  if (succeededEarlier > 0) {
    terminal.note(`the command had already succeeded on ${succeededEarlier} host(s); the journal keeps no output`);
  }
  const code = await display.end(rollout);
  if (stopped !== undefined) terminal.note(`stopped: ${stopped}`, 'red');
  adviseResume(commandLine, notOk);
  return stopped === undefined ? code : 1;
}

/** Returns the exit code. */
export async function startRollout(commandLine: CommandLine): Promise<number> {
  const { flags, hosts, words, clientOptions, input, interruptions } = commandLine;
  const { window, canary, policy, maxFailures, before, check, checkTimeout, after, pause, journal } = flags;
  const { expectRestart, restartTimeout } = flags;
  const rollout = await Rollout.prepare(hosts, words, {
    ...clientOptions,
    ...input,
    ...{ window, canary, policy, maxFailures, before, check, checkTimeout, after, pause, journal },
    ...{ expectRestart, restartTimeout },
    signal: interruptions.signal,
  });
  await checkLateOptions(commandLine, rollout.hosts);
  return flags.plan ? printPlan(commandLine, rollout.plan(), rollout) : run(commandLine, rollout);
}

/** Returns the exit code. */
export async function resumeRollout(commandLine: CommandLine, journal: string): Promise<number> {
  const { flags, hosts, input, terminal, interruptions } = commandLine;
  const { window, maxFailures, checkTimeout, restartTimeout, retry } = flags;
  if (flags.plan) {
    const { plan } = await Rollout.inspect(journal, { window, maxFailures, checkTimeout, restartTimeout });
    terminal.note('this is the whole plan as the rollout began, finished hosts too');
    return printPlan(commandLine, plan, { ignored: [], absent: [] });
  }
  // These options are left out, because the journal has fixed them.
  const { port, fanout, tls, legacy, discover, inventory, ...clientOptions } = commandLine.clientOptions;
  const rollout = await Rollout.resume(journal, {
    ...clientOptions,
    ...input,
    ...{ window, maxFailures, checkTimeout, restartTimeout, retry },
    inventory: flags.inventory ?? (await readJournalInventory(journal)) ?? inventory,
    exclude: hosts.exclude,
    signal: interruptions.signal,
  });
  return run(commandLine, rollout);
}

/** The inventory that a rollout began with takes precedence over this user's default inventory. */
async function readJournalInventory(journal: string): Promise<string | undefined> {
  const { inventory } = await Rollout.inspect(journal);
  return inventory !== undefined && existsSync(inventory) ? inventory : undefined;
}

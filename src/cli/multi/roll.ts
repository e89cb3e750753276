import type { HostResult } from '../../client/types.js';
import { foldHosts } from '../../hosts/fold.js';
import { quoteWord } from '../../protocol/words.js';
import { jsonLine } from '../../report/json.js';
import { planLines } from '../../report/plan.js';
import { noteIgnored } from '../../report/summary.js';
import { planOf } from '../../rollout/journal/header.js';
import { readJournal } from '../../rollout/journal/journal.js';
import { describePlan } from '../../rollout/planning.js';
import { type Prepared, perform, prepare, prepareResume } from '../../rollout/prepared.js';
import type { Plan } from '../../rollout/scheduler.js';
import type { RolloutCallbacks } from '../../rollout/types.js';
import type { Job } from './ask.js';
import { Display } from './display.js';
import { sizePoolFor } from './thread-pool.js';

const STEP_ORDER = ['settle', 'before', 'command', 'check', 'after', 'pause'];

function printPlan({ flags, terminal }: Job, plan: Plan, ignored: readonly string[]): number {
  const described = describePlan(plan);
  const { maxFailures, checkTimeout, ...rest } = described;
  const data = { ...rest, max_failures: maxFailures, check_timeout: checkTimeout, ignored };
  terminal.writeLine('stdout', flags.json ? jsonLine(data) : planLines(described).join('\n'));
  noteIgnored(terminal, ignored);
  return 0;
}

/** The command that carries on. Values of -p are left out, since they may be secrets. */
function resumeLine({ flags }: Job, journal: string): string {
  const files = {
    '-i': flags.inventory,
    '--token-file': flags.tokenFile,
    '--tls-cert': flags.tlsCert,
    '--tls-key': flags.tlsKey,
    '--stdin': flags.stdin,
  };
  const given = Object.entries(files).flatMap(([flag, path]) => (path === undefined ? [] : [flag, quoteWord(path)]));
  const params = (flags.param ?? []).map((pair) => `-p ${pair.split('=', 1)[0]}=VALUE`);
  // What the first run excluded is not in the journal, and may be named by a policy's tag, which a resume cannot read.
  const excluded = flags.resume === undefined ? [] : (flags.exclude ?? []);
  return [
    'foca-multi --resume',
    quoteWord(journal),
    ...given,
    ...params,
    ...excluded.map((hosts) => `-x ${quoteWord(hosts)}`),
  ].join(' ');
}

function adviseResume(job: Job, notOk: readonly Pick<HostResult, 'host' | 'outcome'>[]): void {
  const { flags, terminal } = job;
  const journal = flags.resume ?? flags.journal;
  const unstarted = notOk.flatMap(({ host, outcome }) => (outcome === 'not_run' ? host : []));
  if (journal === undefined) {
    const expression = quoteWord(foldHosts(unstarted));
    if (unstarted.length > 0)
      terminal.note(`there is no --journal to resume from; to go on, run it again with -w ${expression}`);
    else if (job.interruptions.exitCode)
      terminal.note('there is no --journal to resume from, and every host has been asked');
    return;
  }
  if (notOk.length > 0) terminal.note(`to go on: ${resumeLine(job, journal)}`);
  const hints = new Map([
    ['failed', 'add --retry failed to run the failed hosts again'],
    ['unconfirmed', 'it asks about unconfirmed hosts first; add --retry unconfirmed only if they may run twice'],
  ]);
  const kinds = new Set<string>(
    notOk.flatMap(({ outcome }) => (outcome === 'not_run' ? [] : outcome === 'unconfirmed' ? outcome : 'failed')),
  );
  for (const [kind, hint] of hints) if (kinds.has(kind)) terminal.note(`  ${hint}`);
  if (kinds.size > 0 && unstarted.length > 0)
    terminal.note('  add -x HOSTS to go on without hosts that you have seen to');
}

async function run(job: Job, prepared: Prepared): Promise<number> {
  const { flags, terminal, interruptions } = job;
  const { hosts, window } = prepared.plan;
  sizePoolFor(hosts);
  const display = await Display.open(flags, terminal, hosts);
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
    if (journal !== undefined) terminal.note(`either way, go on later with: ${resumeLine(job, journal)}`);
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
  if (earlier > 0)
    terminal.note(`the command had already succeeded on ${earlier} host(s); the journal keeps no output`);
  const code = display.end(prepared.ignored);
  if (stopped !== undefined) terminal.note(`stopped: ${stopped}`, 'red');
  adviseResume(job, notOk);
  return stopped === undefined ? code : 1;
}

/** Returns the exit code. */
export async function roll(job: Job): Promise<number> {
  const { flags, options, include, exclude, words, interruptions } = job;
  if (flags.resume !== undefined) {
    if (!flags.plan)
      return run(
        job,
        await prepareResume(flags.resume, exclude, { ...options, retry: flags.retry }, interruptions.signal),
      );
    job.terminal.note('this is the whole plan as the rollout began, finished hosts too');
    return printPlan(job, planOf(readJournal(flags.resume).header, options), []);
  }
  const prepared = await prepare(include, exclude, words, options, interruptions.signal);
  return flags.plan ? printPlan(job, prepared.plan, prepared.ignored) : run(job, prepared);
}

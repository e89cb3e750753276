import { checkOptions } from '../../shared/text/options.js';
import type { Hosts } from '../hosts/query.js';
import { commandWords } from '../http/command-request.js';
import { OutputInterner } from '../output-interner.js';
import { notifyCallbacks } from '../result.js';
import type { HostResult } from '../types.js';
import { PLAN_ADJUSTMENTS, RESUME_OPTIONS, ROLLOUT_CALLBACKS, ROLLOUT_OPTIONS } from './option-kinds.js';
import { describePlan } from './planning.js';
import type { PreparedRollout } from './prepared.js';
import type {
  JournalState,
  PlanAdjustments,
  ResumeOptions,
  RolloutCallbacks,
  RolloutOptions,
  RolloutPlan,
  RolloutReport,
} from './types.js';

/** The code that reads policies and journals is large, so it is loaded only by a program that runs a rollout. */
const loadEngine = (): Promise<typeof import('./prepared.js')> => import('./prepared.js');

/**
 * One command rolled through a fleet, in order and within limits.
 *
 * ```ts
 * const rollout = await Rollout.prepare('web[01-20]', 'restart', { window: '25%', check: 'healthy' });
 * const { ok, results, stopped } = await rollout.run();
 * ```
 */
export class Rollout {
  /** The hosts that the rollout targets. */
  readonly hosts: readonly string[];
  /** The hosts that were selected, but are left out by the inventory's `ignore`. */
  readonly ignored: readonly string[];
  /** After a discovery: the inventory's hosts that did not answer it. */
  readonly absent: readonly string[];
  readonly #prepared: PreparedRollout;
  #hasRun = false;

  private constructor(prepared: PreparedRollout) {
    this.#prepared = prepared;
    this.hosts = [...prepared.plan.hosts];
    this.ignored = prepared.ignored;
    this.absent = prepared.absent;
  }

  /** Selects the hosts, checks the options and makes the plan. No command is sent. */
  static async prepare(
    hosts: Hosts,
    command: string | readonly string[],
    options: RolloutOptions = {},
  ): Promise<Rollout> {
    checkOptions(options, ROLLOUT_OPTIONS);
    const words = commandWords(command);
    const { prepare } = await loadEngine();
    return new Rollout(await prepare(hosts, words, options));
  }

  /** Prepares the rollout in a journal to go on where it stopped. */
  static async resume(journal: string, options: ResumeOptions = {}): Promise<Rollout> {
    checkOptions(options, RESUME_OPTIONS);
    const { prepareResume } = await loadEngine();
    return new Rollout(await prepareResume(journal, options));
  }

  /** Reads a journal's plan, and how far each host has come. This needs no credential, and asks no host. */
  static async inspect(journal: string, adjustments: PlanAdjustments = {}): Promise<JournalState> {
    checkOptions(adjustments, PLAN_ADJUSTMENTS);
    const { readJournalState } = await import('./journal/state.js');
    return readJournalState(journal, adjustments);
  }

  plan(): RolloutPlan {
    return describePlan(this.#prepared.plan);
  }

  /** Runs the rollout, and can be called only once. To go on afterwards, resume the journal. */
  async run(callbacks: RolloutCallbacks = {}): Promise<RolloutReport> {
    checkOptions(callbacks, ROLLOUT_CALLBACKS);
    if (this.#hasRun) throw new Error('This rollout has already run');
    this.#hasRun = true;
    const results: HostResult[] = [];
    const interner = new OutputInterner();
    let ok = true;
    const { runPrepared } = await loadEngine();
    const stop = await runPrepared(this.#prepared, callbacks, (result, index) => {
      ok &&= result.ok;
      if (callbacks.keepResults !== false) results[index] = interner.share(result);
      return notifyCallbacks(result, callbacks);
    });
    return { ok, results, stopped: stop?.message, stopReason: stop?.reason };
  }
}

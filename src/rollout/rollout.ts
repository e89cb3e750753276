import { wordsOf } from '../client/command-request.js';
import { notify } from '../client/result.js';
import { SharedText } from '../client/shared-text.js';
import type { HostResult } from '../client/types.js';
import { expressionsOf } from '../hosts/selector.js';
import { checkOptions } from '../text/options.js';
import { RESUME_OPTIONS, ROLLOUT_CALLBACKS, ROLLOUT_OPTIONS } from './option-kinds.js';
import { describePlan } from './planning.js';
import { type PreparedRollout, perform, prepare, prepareResume } from './prepared.js';
import type { ResumeOptions, RolloutCallbacks, RolloutOptions, RolloutPlan, RolloutReport } from './types.js';

/**
 * One command rolled through a fleet, in order and within limits.
 *
 * ```ts
 * const rollout = await Rollout.prepare('web[01-20]', 'restart', { window: '25%', check: 'healthy' });
 * const { ok, results, stopped } = await rollout.run();
 * ```
 */
export class Rollout {
  readonly #prepared: PreparedRollout;
  #begun = false;

  private constructor(prepared: PreparedRollout) {
    this.#prepared = prepared;
  }

  /** Checks everything and sends nothing. */
  static async prepare(
    hosts: string | readonly string[],
    command: string | readonly string[],
    options: RolloutOptions = {},
  ): Promise<Rollout> {
    checkOptions(options, ROLLOUT_OPTIONS);
    return new Rollout(await prepare(expressionsOf(hosts, 'hosts'), [], wordsOf(command), options));
  }

  /** The rollout of a journal, ready to go on where it stopped. */
  static async resume(journal: string, options: ResumeOptions = {}): Promise<Rollout> {
    checkOptions(options, RESUME_OPTIONS);
    return new Rollout(await prepareResume(journal, expressionsOf(options.exclude ?? [], 'exclude'), options));
  }

  plan(): RolloutPlan {
    return describePlan(this.#prepared.plan);
  }

  /** Can be called once. To go on afterwards, resume the journal. */
  async run(callbacks: RolloutCallbacks = {}): Promise<RolloutReport> {
    checkOptions(callbacks, ROLLOUT_CALLBACKS);
    if (this.#begun) throw new Error('This rollout has already run');
    this.#begun = true;
    const results: HostResult[] = [];
    const texts = new SharedText();
    const stopped = await perform(this.#prepared, callbacks, (result, index) => {
      results[index] = texts.share(result);
      return notify(result, callbacks);
    });
    return { ok: results.every(({ ok }) => ok), results, stopped };
  }
}

import { foldHosts, Rollout } from '../../index.js';
import { groupByAnswer, type HostsWithAnswer } from '../../jobs/answers/groups.js';
import { placeholderAnswer, Results } from '../../jobs/answers/results.js';
import {
  clientTimeoutSeconds,
  type OfferedCommand,
  secrecyWarnings,
  secretParamNames,
} from '../../jobs/hosts/offered-command.js';
import { Attempt, type AttemptEnd, type Task } from '../../jobs/run/attempt.js';
import { Progress } from '../../jobs/run/progress.js';
import type { FinishedHost } from '../../jobs/run/read.js';
import type { McpContext } from '../context.js';
import { waitOrAbort } from '../deadline.js';
import type { GroupRange, JobReport, JobStatus, ResolvedCall, TrackedJob } from './tracked-job.js';

/** A job that this process runs on the hosts itself, without the console. */
export class DirectJob implements TrackedJob {
  readonly ended: Promise<void>;
  readonly #warning: string | undefined;
  readonly #progress: Progress;
  readonly #attempt: Attempt;
  #end: AttemptEnd | undefined;

  /** `offer` comes from listings that were fetched at `askedAt` or later. */
  constructor(
    readonly resolved: ResolvedCall,
    readonly kind: 'read' | 'change',
    offer: OfferedCommand,
    askedAt: number,
    readonly context: McpContext,
  ) {
    const { params = {} } = resolved.input;
    const secretParams = secretParamNames(offer).filter((name) => Object.hasOwn(params, name));
    const secrets = secretParams.flatMap((name) => [params[name] ?? []].flat().map(String));
    [this.#warning] = secrecyWarnings(offer, secretParams);
    this.#progress = new Progress(new Results(), secrets, { onResult: (ending) => this.#logChange(ending) });
    this.#attempt = new Attempt({ hosts: resolved.hosts, progress: this.#progress, log: context.log });
    this.ended = this.#run(this.#task(offer, askedAt));
  }

  get bytes(): number {
    return this.#progress.results.outputBytes;
  }

  get status(): JobStatus {
    const state = this.#end ? this.#attempt.finalState : 'running';
    return { state, counts: this.#attempt.counts, message: this.#reasonFor(state) ?? this.#warning };
  }

  wait(signal: AbortSignal): Promise<void> {
    return waitOrAbort(this.ended, signal);
  }

  cancel(): void {
    if (!this.#end) this.#attempt.stop(false);
  }

  async report({ first, max }: GroupRange): Promise<JobReport> {
    const ended = groupByAnswer(this.resolved.hosts, (host) => this.#progress.currentAnswer(host));
    const all = [...ended, ...this.#groupsUnderWay()];
    const shown = all.slice(first - 1, first - 1 + max);
    return {
      ...this.status,
      command: this.resolved.tool.command,
      isRead: this.kind === 'read',
      link: undefined,
      approvedBy: undefined,
      groups: shown.map(({ answer, hosts }) => ({ answer, hosts: foldHosts(hosts), count: hosts.length })),
      groupCount: all.length,
    };
  }

  #task(offer: OfferedCommand, askedAt: number): Task {
    const { fleet, listings } = this.context;
    const { hosts, tool } = this.resolved;
    const { args, ...input } = this.resolved.input;
    const words = [tool.command, ...args];
    const clientOptions = { ...fleet.options, timeout: fleet.options.timeout ?? clientTimeoutSeconds([offer]) };
    if (this.kind === 'read') return { kind: 'read', clientOptions, listings, hosts, words, ...input, since: askedAt };
    return {
      kind: 'rollout',
      prepare: ({ signal }) => Rollout.prepare(hosts, words, { ...clientOptions, ...input, window: 1, signal }),
    };
  }

  async #run(task: Task): Promise<void> {
    const { closing } = this.context.fleet;
    const stopNow = (): void => this.#attempt.stop(true);
    if (closing.aborted) stopNow();
    closing.addEventListener('abort', stopNow);
    this.#end = await this.#attempt.run(task);
    closing.removeEventListener('abort', stopNow);
  }

  #reasonFor(state: JobStatus['state']): string | undefined {
    if (state === 'stopped') return 'the call was cancelled, or its place was needed for another';
    if (state !== 'failed') return undefined;
    // The library's message names a flag of foca-multi, which the agent does not have.
    if (this.#end?.stopReason === 'too_many_failures') return 'it stopped at the first host that was not ok';
    return this.#end?.message;
  }

  /** Groups the hosts that still run by the last lines that they have written. */
  #groupsUnderWay(): HostsWithAnswer[] {
    const hostsByTail = new Map<string, string[]>();
    for (const [host, { output }] of this.#progress.underWay) {
      const tail = output?.tail ?? '';
      hostsByTail.set(tail, [...(hostsByTail.get(tail) ?? []), host]);
    }
    const { answer } = placeholderAnswer('running');
    return [...hostsByTail].map(([tail, hosts]) => ({ hosts, answer: { ...answer, stdout: tail } }));
  }

  /** If the client has gone, this log line is the only record here of what was changed. */
  #logChange({ host, outcome }: FinishedHost): void {
    if (this.kind === 'change') this.context.log.info(`${this.resolved.tool.command} on ${host}: ${outcome}`);
  }
}

import { countStates } from '../../console/api/states.js';
import { type FocaClientOptions, foldHosts, Rollout } from '../../index.js';
import {
  answerOf,
  byUrgency,
  fittedAnswer,
  type HostsWithAnswer,
  identityOf,
  MAX_OUTPUT_BYTES,
  NO_OUTPUT,
  outputSize,
} from '../../jobs/answer.js';
import { HostOutput } from '../../jobs/host-output.js';
import { type Offer, secondsToWait, secrecyWarnings, secretNames } from '../../jobs/offer.js';
import { type HostEnding, readFrom } from '../../jobs/read.js';
import { reasonOf } from '../../shared/text/errors.js';
import type { Setup } from '../setup.js';
import { untilSignal } from '../until.js';
import type { GroupRange, Order, Outcome, Standing, Work } from './call.js';

/** A command that this program sends to the hosts itself. */
export class DirectWork implements Work {
  bytes = 0;
  readonly ended: Promise<void>;
  readonly #secrets: readonly string[];
  readonly #warning: string | undefined;
  readonly #groups = new Map<string, HostsWithAnswer>();
  readonly #outcomes = new Map<string, string>();
  readonly #underWay = new Map<string, HostOutput>();
  readonly #cancelling = new AbortController();
  #end: { message: string | undefined } | undefined;

  /** `offer` is what the hosts have said since `askedAt`. */
  constructor(
    readonly order: Order,
    readonly kind: 'read' | 'change',
    offer: Offer,
    askedAt: number,
    readonly setup: Setup,
  ) {
    const { params = {} } = order.input;
    const hidden = secretNames(offer).filter((name) => Object.hasOwn(params, name));
    this.#secrets = hidden.flatMap((name) => [params[name] ?? []].flat().map(String));
    [this.#warning] = secrecyWarnings(offer, hidden);
    const options = { ...setup.fleet.options, timeout: setup.fleet.options.timeout ?? secondsToWait([offer]) };
    const running = kind === 'read' ? this.#read(options, askedAt) : this.#change(options);
    this.ended = running.catch(reasonOf).then((message) => this.#finish(message));
  }

  get standing(): Standing {
    const outcomeOf = (host: string): string =>
      this.#outcomes.get(host) ?? (this.#underWay.has(host) ? 'running' : 'waiting');
    const counts = countStates(this.order.hosts.map(outcomeOf));
    if (!this.#end) return { state: 'running', counts, message: this.#warning };
    if (counts.ok === counts.total) return { state: 'succeeded', counts, message: this.#warning };
    if (!this.#cancelling.signal.aborted)
      return { state: 'failed', counts, message: this.#end.message ?? this.#warning };
    return { state: 'stopped', counts, message: 'the call was cancelled, or its place was needed for another' };
  }

  wait(signal: AbortSignal): Promise<void> {
    return untilSignal(this.ended, signal);
  }

  cancel(): void {
    if (!this.#end) this.#cancelling.abort();
  }

  async outcome({ first, max }: GroupRange): Promise<Outcome> {
    const all = [...[...this.#groups.values()].sort(byUrgency), ...this.#groupsUnderWay()];
    const shown = all.slice(first - 1, first - 1 + max);
    const groups = shown.map(({ answer, hosts }) => ({ answer, hosts: foldHosts(hosts), count: hosts.length }));
    const { command } = this.order.tool;
    return {
      ...this.standing,
      command,
      isRead: this.kind === 'read',
      link: undefined,
      approvedBy: undefined,
      groups,
      groupCount: all.length,
    };
  }

  /** Hosts that still run, by the last lines that they have written. */
  #groupsUnderWay(): HostsWithAnswer[] {
    const hostsByTail = new Map<string, string[]>();
    for (const [host, { tail }] of this.#underWay) hostsByTail.set(tail, [...(hostsByTail.get(tail) ?? []), host]);
    const blank = answerOf({ host: '', ok: false, outcome: 'unconfirmed' }, NO_OUTPUT, []);
    return [...hostsByTail].map(([tail, hosts]) => ({ hosts, answer: { ...blank, outcome: 'running', stdout: tail } }));
  }

  #outputOf(host: string): HostOutput {
    const output = this.#underWay.get(host) ?? new HostOutput(MAX_OUTPUT_BYTES, this.#secrets);
    this.#underWay.set(host, output);
    return output;
  }

  readonly #onStart = (host: string): void => void this.#outputOf(host);

  readonly #onOutput = (host: string, stream: 'stdout' | 'stderr', bytes: Uint8Array): void => {
    this.#outputOf(host).add(stream, bytes);
  };

  readonly #onHost = (ending: HostEnding): void => {
    const { host, outcome } = ending;
    const output = this.#underWay.get(host)?.finish() ?? NO_OUTPUT;
    const answer = answerOf(ending, output, this.#secrets);
    const identity = identityOf(answer, output.digest);
    const group = this.#groups.get(identity) ?? { answer: fittedAnswer(answer, this.bytes), hosts: [] };
    if (group.hosts.length === 0) this.bytes += outputSize(group.answer);
    group.hosts.push(host);
    this.#groups.set(identity, group);
    this.#underWay.delete(host);
    this.#outcomes.set(host, outcome);
    // If the client has gone, this line is all that tells a person what was changed.
    if (this.kind === 'change') this.setup.log.info(`${this.order.tool.command} on ${host}: ${outcome}`);
  };

  async #read(options: FocaClientOptions, since: number): Promise<undefined> {
    const { fleet, listings } = this.setup;
    const { hosts, tool, input } = this.order;
    const { args, ...rest } = input;
    const callbacks = { onStart: this.#onStart, onOutput: this.#onOutput, onHost: this.#onHost };
    const readOptions = { ...rest, ...callbacks, since, signal: this.#cancelling.signal };
    await readFrom(fleet.client(options), listings, hosts, [tool.command, ...args], readOptions);
  }

  async #change(options: FocaClientOptions): Promise<string | undefined> {
    const { hosts, tool, input } = this.order;
    const { args, ...rest } = input;
    const { closing } = this.setup.fleet;
    const rollout = await Rollout.prepare(hosts, [tool.command, ...args], {
      ...options,
      ...rest,
      window: 1,
      signal: closing,
    });
    const callbacks = { onStep: this.#onStart, onOutput: this.#onOutput, onHost: this.#onHost, keepResults: false };
    const { stopped, stopReason } = await rollout.run({
      ...callbacks,
      signal: closing,
      stopSignal: this.#cancelling.signal,
    });
    return stopReason === 'too_many_failures' ? 'it stopped at the first host that was not ok' : stopped;
  }

  #finish(message: string | undefined): void {
    const wasLeftOut = message === undefined && !this.#cancelling.signal.aborted;
    for (const host of this.order.hosts.filter((each) => !this.#outcomes.has(each))) {
      const outcome = this.#underWay.has(host) ? 'unconfirmed' : 'not_run';
      this.#onHost({ host, ok: false, outcome, message: wasLeftOut ? 'the inventory ignores it' : undefined });
    }
    this.#end = { message };
  }
}

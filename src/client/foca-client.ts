import type { Host } from '../shared/protocol/host.js';
import { NOT_WATCHED } from '../shared/protocol/restarts.js';
import { checkRunKey } from '../shared/protocol/run-key.js';
import { DEFAULT_PORT } from '../shared/protocol/wire.js';
import { forEachConcurrently } from '../shared/runtime/concurrency.js';
import { InputError } from '../shared/text/errors.js';
import { checkOptions } from '../shared/text/options.js';
import type { Warn } from '../shared/text/warning.js';
import { withTransport } from './broker/load-broker.js';
import { HostClient } from './host-client.js';
import type { HostInputs } from './hosts/inputs.js';
import type { ClientDefaults } from './hosts/inventory.js';
import { type HostSelection, type Hosts, isSelection } from './hosts/query.js';
import type { HostScope } from './hosts/scope.js';
import { Selector } from './hosts/selector.js';
import { listTags, type TagInfo } from './hosts/tags.js';
import { commandWords, encodeCommand, requiringReadOnly } from './http/command-request.js';
import { commandLister, fetchStatus } from './inspection.js';
import type { HostCommands, HostStatus } from './inspection-types.js';
import { Interrupter } from './interrupter.js';
import { withInventoryDefaults } from './inventory-defaults.js';
import { CLIENT_OPTIONS, INSPECT_OPTIONS, RUN_OPTIONS, SELECT_OPTIONS } from './option-kinds.js';
import { OutputInterner } from './output-interner.js';
import { hostResult, notifyCallbacks } from './result.js';
import { ResultStream } from './result-stream.js';
import {
  couldDiscover,
  openInputs,
  parseHosts,
  type SelectContext,
  selectHosts,
  withDiscovery,
} from './select-hosts.js';
import { warnBeforeSending, withCertificateWarningsOnce } from './send-warnings.js';
import { resolveSettings, type Settings } from './settings.js';
import type { FocaClientOptions, HostResult, InspectOptions, RunOptions, SelectOptions } from './types.js';

/**
 * Asks many hosts at once. `hosts` is an expression or a list of them, and `command` a line or a list of words.
 * Wrong input rejects before anything is sent; whatever a host does is in its result.
 *
 * ```ts
 * const results = await new FocaClient().run('web[1-3]', 'df -h /');
 * for (const { host, ok, output } of results) console.log(host, ok, output);
 * ```
 */
export class FocaClient {
  readonly #options: FocaClientOptions;
  /** The settings from the options alone. An inventory's `client` may add to them at each call. */
  readonly #settings: Settings;
  readonly #warn: Warn | undefined;
  /** The selections that this client has made, each with the `client` of the inventory that it was made from. */
  readonly #selections = new WeakMap<object, ClientDefaults | undefined>();

  constructor(options: FocaClientOptions = {}) {
    checkOptions(options, CLIENT_OPTIONS);
    this.#options = { ...options };
    this.#settings = resolveSettings(options);
    this.#warn = withCertificateWarningsOnce(options.onWarning);
  }

  /** The hosts that `run` would ask. */
  async hosts(hosts: Hosts): Promise<string[]> {
    return [...(await this.select(hosts)).hosts];
  }

  /** Selects the hosts once. Any method that takes hosts takes the result too, and then asks exactly those. */
  async select(hosts: Hosts, options: SelectOptions = {}): Promise<HostSelection> {
    checkOptions(options, SELECT_OPTIONS);
    const inputs = await this.#openInputs(options.policy);
    const { selection: selected } = await selectHosts(hosts, inputs, this.#selectContext(inputs, options.signal));
    for (const list of Object.values(selected)) Object.freeze(list);
    const selection = Object.freeze(selected);
    this.#selections.set(selection, inputs.inventory.client);
    return selection;
  }

  /** Every tag of the inventory, with its hosts. */
  async tags(options: SelectOptions = {}): Promise<TagInfo[]> {
    checkOptions(options, SELECT_OPTIONS);
    const inputs = await this.#openInputs(options.policy);
    const context = this.#selectContext(inputs, options.signal);
    const { connected } = await withDiscovery(inputs, context);
    const discovery = connected && { hosts: () => connected };
    return listTags(new Selector(inputs, { ...context.selectorOptions, discovery }));
  }

  /**
   * Selects hosts and keeps a snapshot of the inputs, for a program that takes expressions from others and must reach
   * no other host.
   */
  async scope(hosts: Hosts, options: SelectOptions = {}): Promise<HostScope> {
    checkOptions(options, SELECT_OPTIONS);
    const inputs = await this.#openInputs(options.policy);
    const context = this.#selectContext(inputs, options.signal);
    const query = parseHosts(hosts, context);
    const { createScope } = await import('./hosts/scope.js');
    return createScope(await withDiscovery(inputs, context), query, context.selectorOptions);
  }

  /** Resolves with one result for each host, in the order of the hosts. */
  async run(hosts: Hosts, command: string | readonly string[], options: RunOptions = {}): Promise<HostResult[]> {
    checkOptions(options, RUN_OPTIONS);
    const results: HostResult[] = [];
    const texts = new OutputInterner();
    await this.#runOnEach(hosts, command, options, new Interrupter(options.signal), (result, index) => {
      if (options.keepResults !== false) results[index] = texts.share(result);
    });
    return results;
  }

  /** Yields each result as it comes. A slow loop slows the run, and leaving the loop ends it. */
  async *results(
    hosts: Hosts,
    command: string | readonly string[],
    options: RunOptions = {},
  ): AsyncGenerator<HostResult, void, undefined> {
    checkOptions(options, RUN_OPTIONS);
    const interrupter = new Interrupter(options.signal);
    const stream = new ResultStream<HostResult>();
    const running = this.#runOnEach(hosts, command, options, interrupter, stream.offer);
    running.then(stream.close, stream.close);
    try {
      yield* stream;
    } finally {
      stream.close();
      interrupter.interrupt();
      await running;
    }
  }

  /** What each host offers this caller, in the order of the hosts. */
  commands(hosts: Hosts, options: InspectOptions<HostCommands> = {}): Promise<HostCommands[]> {
    return this.#inspect(hosts, options, commandLister());
  }

  /** What each daemon says of itself, in the order of the hosts. */
  status(hosts: Hosts, options: InspectOptions<HostStatus> = {}): Promise<HostStatus[]> {
    return this.#inspect(hosts, options, fetchStatus);
  }

  /**
   * The result on each host of the run that was started with this `key`. A run that has not ended has `stillRunning`.
   */
  async getRun(hosts: Hosts, key: string, options: InspectOptions<HostResult> = {}): Promise<HostResult[]> {
    checkRunKey(key);
    return this.#inspect(hosts, options, (client, host) => client.requestRun(host, key, 'GET'));
  }

  /** Ends that run on each host, and gives its result: `cancelled`, unless it had already ended. */
  async cancelRun(hosts: Hosts, key: string, options: InspectOptions<HostResult> = {}): Promise<HostResult[]> {
    checkRunKey(key);
    return this.#inspect(hosts, options, (client, host) => client.requestRun(host, key, 'DELETE'));
  }

  async #openInputs(policy: SelectOptions['policy']): Promise<HostInputs> {
    const inputs = await openInputs(this.#options);
    if (policy === undefined) return inputs;
    const { withPolicyTags } = await import('./hosts/policy-tags.js');
    return { ...inputs, inventory: withPolicyTags(inputs.inventory, policy) };
  }

  #settingsWith(defaults: ClientDefaults | undefined): Settings {
    return defaults ? resolveSettings(withInventoryDefaults(this.#options, defaults)) : this.#settings;
  }

  #selectContext(inputs: HostInputs, signal: AbortSignal | undefined): SelectContext {
    const { client } = inputs.inventory;
    const clientOptions = this.#options;
    const { maxHosts, onWarning, port = client?.port ?? DEFAULT_PORT } = clientOptions;
    return {
      clientOptions,
      settings: () => this.#settingsWith(client),
      selectorOptions: { port, maxHosts, signal, onWarning, couldDiscover: couldDiscover(clientOptions, inputs) },
    };
  }

  async #resolveSelection(targets: Hosts, signal: AbortSignal | undefined): Promise<HostSelection> {
    // Another client's selection, or a copy, may hold anything, so its hosts are selected again.
    const isOwn = isSelection(targets) && this.#selections.has(targets);
    return isOwn ? targets : this.select(targets, { signal });
  }

  /** Calls `work` for each host, `fanout` at a time. The next host starts only when a call has resolved. */
  async #forEachHost(
    targets: Hosts,
    interrupter: Interrupter,
    signal: AbortSignal | undefined,
    work: (client: HostClient, host: Host, index: number) => Promise<void>,
  ): Promise<void> {
    const selection = await this.#resolveSelection(targets, signal);
    const settings = this.#settingsWith(this.#selections.get(selection));
    warnBeforeSending(selection.hosts, settings, settings.fanout, this.#warn);
    await withTransport(settings, { signal }, (routed) => {
      const client = new HostClient(routed, interrupter);
      return forEachConcurrently(
        selection.hosts,
        routed.fanout,
        (host, index) => work(client, host, index),
        interrupter.interrupt,
      );
    });
  }

  async #runOnEach(
    targets: Hosts,
    command: string | readonly string[],
    options: RunOptions,
    interrupter: Interrupter,
    onResult: (result: HostResult, index: number) => unknown,
  ): Promise<void> {
    try {
      const { key, onOutput, signal } = options;
      if (key !== undefined) checkRunKey(key);
      const { legacy } = this.#settings;
      const plainRequest = encodeCommand(commandWords(command), options, legacy);
      const request = options.readOnly ? requiringReadOnly(plainRequest, legacy) : plainRequest;
      const selection = await this.#resolveSelection(targets, signal);
      // Each daemon then refuses a command that restarts it, so no host has to be asked first.
      const restartWatch = selection.hosts.length > 1 ? NOT_WATCHED : undefined;
      const callOptions = { run: key === undefined ? undefined : { key }, restartWatch, onOutput };
      await this.#forEachHost(selection, interrupter, signal, async (client, host, index) => {
        if (!interrupter.interrupted) options.onStart?.(host);
        const result = interrupter.interrupted
          ? hostResult(host, request.command, 'not_run', { message: 'interrupted' })
          : await client.call(host, request, callOptions);
        await notifyCallbacks(result, options);
        await onResult(result, index);
      });
    } finally {
      // Nothing is under way any more, so this only removes the listener from the caller's signal.
      interrupter.interrupt();
    }
  }

  async #inspect<Report>(
    targets: Hosts,
    options: InspectOptions<Report>,
    ask: (client: HostClient, host: Host) => Promise<Report>,
  ): Promise<Report[]> {
    checkOptions(options, INSPECT_OPTIONS);
    if (this.#settings.legacy) throw new InputError('Perl Foca servers can only be asked to run a command');
    const interrupter = new Interrupter(options.signal);
    const reports: Report[] = [];
    try {
      await this.#forEachHost(targets, interrupter, options.signal, async (client, host, index) => {
        const report = await ask(client, host);
        reports[index] = report;
        await options.onHost?.(report);
      });
      return reports;
    } finally {
      interrupter.interrupt();
    }
  }
}

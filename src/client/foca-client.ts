import { openInventory } from '../hosts/open-inventory.js';
import { expressionsOf, Selector } from '../hosts/selector.js';
import { checkOptions } from '../text/options.js';
import { warnOfTokenInClear } from './clear-token.js';
import { encodeCommand, wordsOf } from './command-request.js';
import { fanOut } from './fan-out.js';
import { HostClient } from './host-client.js';
import { Interrupter } from './interrupter.js';
import { CALLBACK_OPTIONS, CLIENT_OPTIONS, INPUT_OPTIONS } from './option-kinds.js';
import { notify } from './result.js';
import { type Settings, settingsOf } from './settings.js';
import { SharedText } from './shared-text.js';
import type { FocaClientOptions, HostResult, RunOptions } from './types.js';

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
  readonly #settings: Settings;

  constructor(options: FocaClientOptions = {}) {
    checkOptions(options, CLIENT_OPTIONS);
    this.#options = { ...options };
    this.#settings = settingsOf(options);
  }

  /** The hosts that `run` would ask. */
  async hosts(hosts: string | readonly string[]): Promise<string[]> {
    return [...(await this.#select(hosts))];
  }

  /** Resolves with one result for each host, in the order of the hosts. */
  async run(
    hosts: string | readonly string[],
    command: string | readonly string[],
    options: RunOptions = {},
  ): Promise<HostResult[]> {
    const results: HostResult[] = [];
    const texts = new SharedText();
    await this.#ask(hosts, command, options, new Interrupter(options.signal), (result, index) => {
      results[index] = texts.share(result);
    });
    return results;
  }

  /** Yields each result as it comes. A slow loop slows the run, and leaving the loop ends it. */
  async *results(
    hosts: string | readonly string[],
    command: string | readonly string[],
    options: RunOptions = {},
  ): AsyncGenerator<HostResult, void, undefined> {
    const interrupter = new Interrupter(options.signal);
    const offers: { result: HostResult; taken: () => void }[] = [];
    let wake = (): void => {};
    let open = true;
    const asking = this.#ask(hosts, command, options, interrupter, (result) => {
      return (
        open &&
        new Promise<void>((taken) => {
          offers.push({ result, taken });
          wake();
        })
      );
    });
    const close = (): void => {
      open = false;
      wake();
    };
    asking.then(close, close);
    try {
      while (open) {
        const offer = offers.shift();
        offer?.taken();
        if (offer) yield offer.result;
        else
          await new Promise<void>((resolve) => {
            wake = resolve;
          });
      }
    } finally {
      open = false;
      interrupter.interrupt();
      for (const { taken } of offers) taken();
      await asking;
    }
  }

  async #select(hosts: string | readonly string[], signal?: AbortSignal): Promise<readonly string[]> {
    const { inventory, maxHosts, onWarning } = this.#options;
    const selector = new Selector(await openInventory(inventory), {
      port: this.#settings.port,
      maxHosts,
      signal,
      onWarning,
    });
    return (await selector.select(expressionsOf(hosts, 'hosts'))).hosts;
  }

  async #ask(
    hosts: string | readonly string[],
    command: string | readonly string[],
    options: RunOptions,
    interrupter: Interrupter,
    take: (result: HostResult, index: number) => unknown,
  ): Promise<void> {
    try {
      checkOptions(options, { ...INPUT_OPTIONS, ...CALLBACK_OPTIONS });
      const commandRequest = encodeCommand(wordsOf(command), options, this.#settings.legacy);
      const targets = await this.#select(hosts, options.signal);
      warnOfTokenInClear(targets, this.#settings, this.#options.onWarning);
      await fanOut(
        new HostClient(this.#settings, interrupter),
        targets,
        commandRequest,
        options.onOutput,
        async (result, index) => {
          await notify(result, options);
          await take(result, index);
        },
      );
    } finally {
      // Nothing is under way any more; this lets go of the caller's signal.
      interrupter.interrupt();
    }
  }
}

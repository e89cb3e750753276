import { FocaClient, type FocaClientOptions, type HostQuery, type HostScope } from '../../index.js';
import { reasonOf } from '../../shared/text/errors.js';

/** How long the inventory, its sources and a discovery are taken to hold. */
const SCOPE_AGE_MS = 30_000;

export interface FleetSetup {
  readonly hosts: HostQuery;
  readonly clientOptions: FocaClientOptions;
}

/** The hosts that a long-running front end was given, and the way to reach them. */
export class Fleet {
  /** The latest that could be worked out, however old. */
  lastScope: HostScope | undefined;
  #setup: FleetSetup;
  #scope: Promise<HostScope> | undefined;
  #scopeExpiresAt = 0;
  readonly #looks = new Set<Promise<unknown>>();

  /** `closing` ends the sources and discoveries that are under way. */
  constructor(
    setup: FleetSetup,
    readonly closing: AbortSignal,
  ) {
    this.#setup = setup;
  }

  /** For hosts that were taken from the scope. Its snapshot serves them, so nothing is discovered again. */
  get options(): FocaClientOptions {
    return { ...this.#setup.clientOptions, discover: false, scope: this.lastScope };
  }

  /** Each new client reads the TLS files again, so a renewed certificate needs no restart. */
  client(more: FocaClientOptions = {}): FocaClient {
    return new FocaClient({ ...this.options, ...more });
  }

  /** Rejects while the inventory or the broker cannot be used. */
  scope(): Promise<HostScope> {
    if (!this.#scope || performance.now() >= this.#scopeExpiresAt) {
      this.#scopeExpiresAt = Infinity;
      this.#scope = this.#workOutScope();
    }
    return this.#scope;
  }

  /**
   * Rejects for a fault that the operator must mend. With a discovery it gives nothing, since a broker that is away or
   * has no host yet is none.
   */
  async firstScope(): Promise<HostScope | undefined> {
    if (!this.#setup.clientOptions.discover) return this.scope();
    // Working out any one name reads the inventory and the TLS files. The name is never looked up.
    try {
      await this.client().select('foca.invalid', { signal: this.closing });
    } catch (error) {
      // A wildcard in a tag that `ignore` names may match no listed host. The discovery will supply its hosts.
      if (!reasonOf(error).includes('; with --discover,')) throw error;
    }
    return undefined;
  }

  /** After `closing`, resolves when no source is left running. */
  async idle(): Promise<void> {
    await Promise.allSettled(this.#looks);
  }

  /** Changes nothing if the new hosts cannot be worked out. */
  async reconfigure(setup: FleetSetup): Promise<void> {
    const scope = await this.#scopeOf(setup);
    this.#setup = setup;
    this.#scope = Promise.resolve(scope);
    this.#take(scope);
  }

  async #workOutScope(): Promise<HostScope> {
    const setup = this.#setup;
    try {
      const scope = await this.#scopeOf(setup);
      return setup === this.#setup ? this.#take(scope) : this.scope();
    } catch (error) {
      this.#scopeExpiresAt = 0;
      throw error;
    }
  }

  async #scopeOf({ hosts, clientOptions }: FleetSetup): Promise<HostScope> {
    const look = new FocaClient(clientOptions).scope(hosts, { signal: this.closing });
    this.#looks.add(look);
    return look.finally(() => this.#looks.delete(look));
  }

  #take(scope: HostScope): HostScope {
    this.lastScope = scope;
    this.#scopeExpiresAt = performance.now() + SCOPE_AGE_MS;
    return scope;
  }
}

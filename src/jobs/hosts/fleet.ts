import { FocaClient, type FocaClientOptions, type HostQuery, type HostScope } from '../../index.js';
import { NeedsDiscoveryError } from '../../shared/text/errors.js';
import { KIB, MIB } from '../../shared/text/units.js';

/** The most that is read of one host's list of commands. */
export const MAX_LISTING_BYTES = MIB;
/** Commands are streamed, so this limits only steps. Of a longer reply the client keeps both ends, as a job does. */
const DEFAULT_MAX_REPLY_BYTES = 256 * KIB;

/** How long a snapshot of the inventory, its sources and a discovery is used before a new one is made. */
const MAX_SCOPE_AGE_MS = 30_000;

export interface FleetSetup {
  readonly hosts: HostQuery;
  readonly clientOptions: FocaClientOptions;
}

/** The hosts that a long-running front end was given, and the way to reach them. */
export class Fleet {
  /** The latest scope that could be made, however old it is. */
  lastScope: HostScope | undefined;
  #setup: FleetSetup;
  #scope: Promise<HostScope> | undefined;
  #scopeExpiresAt = 0;
  readonly #pendingScopes = new Set<Promise<unknown>>();

  /** `closing` ends the sources and discoveries that are under way. */
  constructor(
    setup: FleetSetup,
    readonly closing: AbortSignal,
  ) {
    this.#setup = setup;
  }

  /**
   * The client's options for hosts that were taken from the scope. They use its snapshot, so nothing is discovered
   * again.
   */
  get options(): FocaClientOptions {
    const { clientOptions } = this.#setup;
    const limits = { maxListing: MAX_LISTING_BYTES, maxReply: clientOptions.maxReply ?? DEFAULT_MAX_REPLY_BYTES };
    return { ...clientOptions, ...limits, discover: false, scope: this.lastScope };
  }

  /** Each new client reads the TLS files again, so a renewed certificate needs no restart. */
  client(more: FocaClientOptions = {}): FocaClient {
    return new FocaClient({ ...this.options, ...more });
  }

  /** The current scope. Rejects while the inventory or the broker cannot be used. */
  scope(): Promise<HostScope> {
    if (!this.#scope || performance.now() >= this.#scopeExpiresAt) {
      this.#scopeExpiresAt = Infinity;
      this.#scope = this.#refreshScope();
    }
    return this.#scope;
  }

  /**
   * Checks the set-up at the start, and rejects for a fault that the operator must mend. With a discovery it returns no
   * scope, since the program must start even if the broker is away or has no host yet.
   */
  async firstScope(): Promise<HostScope | undefined> {
    if (!this.#setup.clientOptions.discover) return this.scope();
    // Selecting any one name reads the inventory and the TLS files. The name is never looked up.
    try {
      await this.client().select('foca.invalid', { signal: this.closing });
    } catch (error) {
      // A wildcard in a tag that `ignore` names may match no listed host. The discovery will supply its hosts.
      if (!(error instanceof NeedsDiscoveryError)) throw error;
    }
    return undefined;
  }

  /** After `closing`, resolves when no source is left running. */
  async idle(): Promise<void> {
    await Promise.allSettled(this.#pendingScopes);
  }

  /** Takes new hosts and options. Nothing changes if the new hosts cannot be selected. */
  async reconfigure(setup: FleetSetup): Promise<void> {
    const scope = await this.#createScope(setup);
    this.#setup = setup;
    this.#scope = Promise.resolve(scope);
    this.#adoptScope(scope);
  }

  async #refreshScope(): Promise<HostScope> {
    const setup = this.#setup;
    try {
      const scope = await this.#createScope(setup);
      return setup === this.#setup ? this.#adoptScope(scope) : this.scope();
    } catch (error) {
      this.#scopeExpiresAt = 0;
      throw error;
    }
  }

  async #createScope({ hosts, clientOptions }: FleetSetup): Promise<HostScope> {
    const pending = new FocaClient(clientOptions).scope(hosts, { signal: this.closing });
    this.#pendingScopes.add(pending);
    return pending.finally(() => this.#pendingScopes.delete(pending));
  }

  #adoptScope(scope: HostScope): HostScope {
    this.lastScope = scope;
    this.#scopeExpiresAt = performance.now() + MAX_SCOPE_AGE_MS;
    return scope;
  }
}

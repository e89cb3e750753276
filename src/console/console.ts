import { getRequestListener } from '@hono/node-server';
import { groupCommands, Rollout } from '../index.js';
import { Fleet, type FleetSetup } from '../jobs/hosts/fleet.js';
import { Listings } from '../jobs/hosts/listings.js';
import { filterReachable, reachableHosts } from '../jobs/hosts/scope-hosts.js';
import type { Log } from '../jobs/log.js';
import { machineNames } from '../shared/runtime/cross-site.js';
import { InputError, NeedsDiscoveryError, NoHostsError } from '../shared/text/errors.js';
import { createApp } from './http/app.js';
import { Connections } from './http/connections.js';
import { Logins } from './http/logins.js';
import { type Address, readWebTls, resolveAddress, WebServer, type WebTls } from './http/web-server.js';
import { JobActions } from './jobs/actions/job-actions.js';
import type { JobContext } from './jobs/context.js';
import { JobRunner } from './jobs/run/job-runner.js';
import { recoverJobs } from './jobs/run/recovery.js';
import { JobStore } from './jobs/store/job-store.js';
import { JobSubmitter } from './jobs/submit/submitter.js';
import type { Services } from './services.js';
import { Survey } from './survey.js';
import { Access, randomToken, soleUser } from './users/access.js';
import { ruleWarnings } from './users/rule-warnings.js';
import { describeUsers, readUsersFile } from './users/users-file.js';

const SWEEP_INTERVAL_MS = 1000;

export interface ConsoleOptions {
  /** The console calls this when it starts, and again at each reload. */
  readonly readFleet: () => Promise<FleetSetup>;
  readonly listen: Address;
  readonly stateDir: string;
  readonly users: string | undefined;
  readonly policy: string | undefined;
  readonly webCert: string | undefined;
  readonly webKey: string | undefined;
  readonly webNames: readonly string[];
  readonly pageFolder: string;
  readonly log: Log;
}

/** Puts the parts of the console together, and starts, reloads and stops them. */
export class Console {
  /** The token of the only user, if there is no users file. */
  readonly soleToken: string | undefined;
  readonly #options: ConsoleOptions;
  readonly #closing = new AbortController();
  readonly #access: Access;
  readonly #logins: Logins;
  #tls: WebTls | undefined;
  #fleet: Fleet | undefined;
  #running: { services: Services; server: WebServer; sweeper: NodeJS.Timeout } | undefined;

  constructor(options: ConsoleOptions) {
    const { users, webCert, webKey, log } = options;
    const token = randomToken();
    this.#options = options;
    this.soleToken = users === undefined ? token : undefined;
    this.#access = new Access(users === undefined ? soleUser(token) : readUsersFile(users), log);
    this.#logins = new Logins(this.#access, log);
    this.#tls = readWebTls(webCert, webKey);
  }

  /** Reads and checks everything that a start needs, except the state folder. It contacts no host. */
  async check(): Promise<{ address: Address; fleet: Fleet }> {
    const { readFleet, log } = this.#options;
    const { users, needsApproval } = this.#access.file;
    const hasApprover = [...users.values()].some(({ approves }) => approves.length > 0);
    if (needsApproval.length > 0 && !hasApprover) log.warn('commands need approval, and no user has "approves"');
    this.#logCertificateWarnings();
    const address = await this.#resolveListenAddress();
    const fleet = new Fleet(await readFleet(), this.#closing.signal);
    this.#fleet = fleet;
    const scope = await fleet.firstScope();
    await (scope ? this.#checkPolicy(fleet) : this.#checkPolicyFile(fleet));
    // Evaluating each user's hosts reports a wrong expression before anyone logs in.
    for (const { hosts } of users.values()) {
      if (hosts && scope) await filterReachable(scope, hosts, ({ message }) => log.warn(message));
    }
    return { address, fleet };
  }

  describeUsers(): string {
    return describeUsers(this.#access.file);
  }

  /** Resolves with the console's URL once it is listening. */
  async start(): Promise<string> {
    const { listen, stateDir, webNames, pageFolder, log } = this.#options;
    const { address, fleet } = await this.check();
    const services = this.#createServices(fleet, await JobStore.open(stateDir, log));
    await recoverJobs(services.store.all());
    services.store.prune();

    const fixedNames = [...machineNames(), listen.host, ...webNames].map((name) => name.toLowerCase());
    const names = (): string[] => [...fixedNames, ...(this.#tls?.names ?? [])];
    const connections = new Connections();
    const app = createApp(services, this.#logins, { names, pageFolder, connections });
    const server = new WebServer(getRequestListener(app.fetch), this.#tls, connections);
    this.#running = { services, server, sweeper: setInterval(() => this.#sweep(services), SWEEP_INTERVAL_MS) };
    this.#sweep(services);
    await server.listen(address);
    services.survey.start();
    return server.url;
  }

  /**
   * Reads the users file again. This is synchronous, so that a slow or broken source of hosts cannot keep a revoked
   * token valid.
   */
  reloadUsers(): void {
    const { users, log } = this.#options;
    if (users === undefined) return;
    this.#access.file = readUsersFile(users);
    this.#logins.endRevoked();
    for (const job of this.#running?.services.store.all() ?? []) job.notifyListeners();
    log.info(`the users of ${users} are in force`);
  }

  /** Reads the certificate, the hosts and the policy again. */
  async reload(): Promise<void> {
    const { webCert, webKey, readFleet } = this.#options;
    if (!this.#running) return;
    const { services, server } = this.#running;
    this.#tls = readWebTls(webCert, webKey);
    server.renew(this.#tls);
    this.#logCertificateWarnings();
    await services.fleet.reconfigure(await readFleet());
    services.survey.start();
    await this.#checkPolicy(services.fleet);
  }

  /**
   * Stops the console, and leaves its running jobs `interrupted`. With `now`, it does not wait for their hosts. It is
   * safe to call this more than once.
   */
  async stop(now: boolean): Promise<void> {
    await this.#running?.services.runner.close(now);
    this.#closing.abort();
    await this.#fleet?.idle();
    if (!this.#running) return;
    const { services, server, sweeper } = this.#running;
    clearInterval(sweeper);
    this.#sweep(services);
    server.close();
  }

  #logCertificateWarnings(): void {
    for (const warning of this.#tls?.warnings ?? []) this.#options.log.warn(warning);
  }

  /** Each rollout reads the policy again, so this check only serves to report a fault early. */
  async #checkPolicy(fleet: Fleet): Promise<void> {
    const hosts = reachableHosts(await fleet.scope());
    await Rollout.prepare(hosts, 'true', { ...fleet.options, policy: this.#options.policy });
  }

  /** No host is known before the first discovery, so only a fault in the policy file itself is reported. */
  async #checkPolicyFile(fleet: Fleet): Promise<void> {
    const { policy } = this.#options;
    if (policy === undefined) return;
    await Rollout.prepare([], 'true', { ...fleet.options, policy }).catch((error: unknown) => {
      const isForLackOfHosts = error instanceof NoHostsError || error instanceof NeedsDiscoveryError;
      if (!isForLackOfHosts) throw error;
    });
  }

  async #resolveListenAddress(): Promise<Address> {
    const { listen, log } = this.#options;
    const address = await resolveAddress(listen);
    if (address.isLoopback) return address;
    if (this.soleToken) {
      throw new InputError(`to listen on ${listen.host} it needs --users; "foca token --console NAME" prints a user`);
    }
    if (!this.#tls) log.warn('tokens and output cross the network in the clear; give --web-cert and --web-key');
    return address;
  }

  #createServices(fleet: Fleet, store: JobStore): Services {
    const { policy, log } = this.#options;
    const context = { fleet, listings: new Listings(fleet), access: this.#access, policy, log };
    const runner = new JobRunner(store, context);
    const survey = new Survey(fleet, context.listings, log, () => this.#logRuleWarnings(context));
    const submitter = new JobSubmitter(store, runner, context);
    const actions = new JobActions(store, runner, context);
    return { ...context, store, runner, survey, submitter, actions };
  }

  async #logRuleWarnings({ fleet, listings, access, log }: JobContext): Promise<void> {
    const offered = groupCommands(listings.cached(reachableHosts(fleet.lastScope))).map(({ name }) => name);
    for (const warning of ruleWarnings(access.file, offered)) log.warn(warning);
    // Evaluating a user's rights logs a warning if their host expression matches no host.
    for (const name of access.file.users.keys()) await access.rightsForUser(name, fleet.lastScope);
  }

  /** Expires overdue approvals, and tries again to save the jobs that could not be saved. */
  #sweep({ store, actions }: Services): void {
    for (const job of store.all()) {
      actions.expireIfDue(job);
      if (job.isUnsaved) job.flush();
    }
  }
}

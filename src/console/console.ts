import { getRequestListener } from '@hono/node-server';
import { groupCommands, Rollout } from '../index.js';
import { Fleet, type FleetSetup } from '../jobs/hosts/fleet.js';
import { Listings } from '../jobs/hosts/listings.js';
import type { Log } from '../jobs/log.js';
import { machineNames } from '../shared/runtime/cross-site.js';
import { InputError } from '../shared/text/errors.js';
import { createApp } from './http/app.js';
import { Connections } from './http/connections.js';
import { Logins } from './http/logins.js';
import { type Address, readWebTls, resolveAddress, WebServer, type WebTls } from './http/web-server.js';
import { Decisions } from './jobs/actions/job-actions.js';
import { JobRunner } from './jobs/run/job-runner.js';
import { recoverJobs } from './jobs/run/recovery.js';
import { JobStore } from './jobs/store/job-store.js';
import { Filing } from './jobs/submit/submitter.js';
import type { Services } from './services.js';
import { Survey } from './survey.js';
import { Access, randomToken, soleUser } from './users/access.js';
import { ruleWarnings } from './users/rule-warnings.js';
import { describeUsers, readUsersFile } from './users/users-file.js';

const SWEEP_MS = 1000;

export interface ConsoleOptions {
  /** Called at the start, and again at each reload. */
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

/** The console's parts, put together, and its start, reload and stop. */
export class Console {
  /** Without a users file: the token of the one user. */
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

  /** Reads all that a start reads, but for the state folder. It asks no host. */
  async check(): Promise<{ address: Address; fleet: Fleet }> {
    const { readFleet, log } = this.#options;
    const { users, needsApproval } = this.#access.file;
    const hasApprover = [...users.values()].some(({ approves }) => approves.length > 0);
    if (needsApproval.length > 0 && !hasApprover) log.warn('commands need approval, and no user has "approves"');
    this.#warnOfCertificate();
    const address = await this.#checkedAddress();
    const fleet = new Fleet(await readFleet(), this.#closing.signal);
    this.#fleet = fleet;
    const scope = await fleet.firstScope();
    await (scope ? this.#checkPolicy(fleet) : this.#checkPolicyFile(fleet));
    for (const { hosts } of users.values()) if (hosts) await scope?.filter(hosts, ({ message }) => log.warn(message));
    return { address, fleet };
  }

  describeUsers(): string {
    return describeUsers(this.#access.file);
  }

  /** Resolves with its URL once it listens. */
  async start(): Promise<string> {
    const { listen, stateDir, webNames, pageFolder, log } = this.#options;
    const { address, fleet } = await this.check();
    const services = this.#servicesOf(fleet, await JobStore.open(stateDir, log));
    await recoverJobs(services.store.all());
    services.store.prune();

    const fixedNames = [...machineNames(), listen.host, ...webNames].map((name) => name.toLowerCase());
    const names = (): string[] => [...fixedNames, ...(this.#tls?.names ?? [])];
    const connections = new Connections();
    const app = createApp(services, this.#logins, { names, pageFolder, connections });
    const server = new WebServer(getRequestListener(app.fetch), this.#tls, connections);
    this.#running = { services, server, sweeper: setInterval(() => this.#sweep(services), SWEEP_MS) };
    this.#sweep(services);
    await server.listen(address);
    services.survey.start();
    return server.url;
  }

  /** It waits for nothing, so that no slow or broken source can keep a revoked token alive. */
  reloadUsers(): void {
    const { users, log } = this.#options;
    if (users === undefined) return;
    this.#access.file = readUsersFile(users);
    this.#logins.endRevoked();
    for (const job of this.#running?.services.store.all() ?? []) job.announce();
    log.info(`the users of ${users} are in force`);
  }

  /** Reads the certificate, the hosts and the policy again. */
  async reload(): Promise<void> {
    const { webCert, webKey, readFleet } = this.#options;
    if (!this.#running) return;
    const { services, server } = this.#running;
    this.#tls = readWebTls(webCert, webKey);
    server.renew(this.#tls);
    this.#warnOfCertificate();
    await services.fleet.reconfigure(await readFleet());
    services.survey.start();
    await this.#checkPolicy(services.fleet);
  }

  /** Jobs that run become `interrupted`. With `now`, their hosts are not waited for. It may be called again. */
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

  #warnOfCertificate(): void {
    for (const warning of this.#tls?.warnings ?? []) this.#options.log.warn(warning);
  }

  /** Each rollout reads the policy as it is then, so this only tells early of a fault. */
  async #checkPolicy(fleet: Fleet): Promise<void> {
    const { hosts } = await fleet.scope();
    await Rollout.prepare(hosts, 'true', { ...fleet.options, policy: this.#options.policy });
  }

  /** Before a discovery no host is known, so of all that a plan would find, only a fault in the file itself counts. */
  async #checkPolicyFile(fleet: Fleet): Promise<void> {
    const { policy } = this.#options;
    if (policy === undefined) return;
    await Rollout.prepare([], 'true', { ...fleet.options, policy }).catch((error: unknown) => {
      if (!(error instanceof InputError) || error.message.startsWith(`${policy}:`)) throw error;
    });
  }

  async #checkedAddress(): Promise<Address> {
    const { listen, log } = this.#options;
    const address = await resolveAddress(listen);
    if (address.isLoopback) return address;
    if (this.soleToken) {
      throw new InputError(`to listen on ${listen.host} it needs --users; "foca token --console NAME" prints a user`);
    }
    if (!this.#tls) log.warn('tokens and output cross the network in the clear; give --web-cert and --web-key');
    return address;
  }

  #servicesOf(fleet: Fleet, store: JobStore): Services {
    const { policy, log } = this.#options;
    const context = { fleet, listings: new Listings(fleet), access: this.#access, policy, log };
    const runner = new JobRunner(store, context);
    const survey = new Survey(fleet, context.listings, log, () => this.#warnOfRules(context));
    const [filing, decisions] = [new Filing(store, runner, context), new Decisions(store, runner, context)];
    return { ...context, store, runner, survey, filing, decisions };
  }

  async #warnOfRules({
    fleet,
    listings,
    access,
    log,
  }: Pick<Services, 'fleet' | 'listings' | 'access' | 'log'>): Promise<void> {
    const offered = groupCommands(listings.cached(fleet.lastScope?.hosts ?? [])).map(({ name }) => name);
    for (const warning of ruleWarnings(access.file, offered)) log.warn(warning);
    // Working a user's hosts out warns of an expression that gives none.
    for (const name of access.file.users.keys()) await access.rightsForUser(name, fleet.lastScope);
  }

  #sweep({ store, decisions }: Services): void {
    for (const job of store.all()) {
      decisions.expireIfDue(job);
      if (job.isUnsaved) job.catchUp();
    }
  }
}

// Builds a journal's header from a prepared rollout, and rebuilds the plan and the client's options from it for a resume.
import { createHash, randomBytes, randomUUID, scryptSync } from 'node:crypto';
import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { InputError } from '../../../shared/text/errors.js';
import { HostSet } from '../../hosts/host-set.js';
import type { HostInputs } from '../../hosts/inputs.js';
import type { ClientDefaults } from '../../hosts/inventory.js';
import { paramPairs, stdinBytes } from '../../http/command-request.js';
import { withInventoryDefaults } from '../../inventory-defaults.js';
import type { Settings } from '../../settings.js';
import type { CallInput, FocaClientOptions } from '../../types.js';
import { checkSeconds, DEFAULT_RESTART_SECONDS, isPaced, parseAmount, parseWindow } from '../planning.js';
import type { Plan, ResumeOptions, RolloutOptions } from '../types.js';
import { FORMAT_VERSION, type Header } from './format.js';

/** The digest is slow and salted, since a parameter can be a short password. There is none if there is no input. */
function digestInput(input: CallInput, salt: string): string | undefined {
  const params = paramPairs(input);
  const stdin = stdinBytes(input);
  if (params.length === 0 && !stdin) return undefined;
  // The values of one name keep their order, since the command gets them in it.
  params.sort(([a], [b]) => Number(a > b) - Number(a < b));
  const hash = createHash('sha256').update(JSON.stringify(params));
  if (stdin) hash.update('stdin').update(stdin);
  return scryptSync(hash.digest(), salt, 32, { N: 16384, r: 8, p: 1 }).toString('hex');
}

/** A resume reads the inventory again for its `ignore`, which is possible only if it is a regular file. */
function rereadableInventoryPath({ inventory }: RolloutOptions): string | undefined {
  const isFile = typeof inventory === 'string' && !inventory.startsWith('/dev/') && statSync(inventory).isFile();
  return isFile ? resolve(inventory) : undefined;
}

/** Lists the credentials that came from the inventory's `client`, so that a resume can take the same from there. */
function keysTakenFromInventory(given: RolloutOptions, options: RolloutOptions): string[] {
  const optionByKey = {
    token_file: 'token',
    tls_cert: 'tlsCert',
    tls_ca: 'tlsCa',
    broker_creds: 'brokerCreds',
  } as const;
  return Object.entries(optionByKey).flatMap(([key, option]) => (given[option] === options[option] ? [] : key));
}

/** `options` are the `given` ones with the inventory's defaults. */
export function createHeader(
  plan: Plan,
  settings: Settings,
  given: RolloutOptions,
  options: RolloutOptions,
  { aliases, connected }: HostInputs,
): Header {
  const salt = randomBytes(16).toString('hex');
  const digest = digestInput(options, salt);
  const { maxFailures, checkTimeout, expectRestart, restartTimeout, ...rest } = plan;
  return {
    foca_journal: FORMAT_VERSION,
    id: randomUUID(),
    time: new Date().toISOString(),
    client: {
      port: settings.port,
      connect_timeout: settings.connectMs / 1000,
      timeout: settings.timeoutMs === Infinity ? null : settings.timeoutMs / 1000,
      max_reply: settings.maxReply,
      legacy: settings.legacy,
      tls: settings.tls !== undefined,
      tls_ca: options.tlsCa === undefined ? null : resolve(options.tlsCa),
      uses_token: options.token !== undefined,
      uses_cert: options.tlsCert !== undefined,
      broker: settings.broker?.servers.map(({ url }) => url),
      broker_ca: settings.broker?.ca && resolve(settings.broker.ca.path),
      from_inventory: keysTakenFromInventory(given, options),
    },
    input: digest === undefined ? null : { salt, digest },
    inventory: rereadableInventoryPath(options),
    max_failures: maxFailures,
    check_timeout: checkTimeout,
    expect_restart: expectRestart,
    restart_timeout: restartTimeout,
    paced: isPaced(options, plan),
    discovered: connected ? true : undefined,
    aliases: aliases.size > 0 ? aliases.entriesFor(new HostSet(settings.port, plan.hosts)) : undefined,
    ...rest,
  };
}

export function planFromHeader(header: Header, adjustments: ResumeOptions): Plan {
  const { window, maxFailures, checkTimeout, restartTimeout } = adjustments;
  const { hosts, steps, canary, pause, chains, limits } = header;
  return {
    hosts,
    steps,
    ...parseWindow(window ?? [header.window, ...(header.ramp ?? [])], hosts.length),
    canary,
    maxFailures: parseAmount('maxFailures', maxFailures ?? header.max_failures, hosts.length, 0),
    checkTimeout: checkTimeout === undefined ? header.check_timeout : checkSeconds('checkTimeout', checkTimeout),
    expectRestart: header.expect_restart,
    restartTimeout: checkSeconds('restartTimeout', restartTimeout ?? header.restart_timeout ?? DEFAULT_RESTART_SECONDS),
    pause,
    chains,
    limits,
  };
}

/** Keeps only the defaults that the rollout used. With any other credential, the resume would be another caller. */
function defaultsUsedByRollout({ client }: Header, defaults: ClientDefaults = {}): ClientDefaults {
  const { tokenFile, tlsCert, tlsKey, tlsCa, brokerCreds } = defaults;
  const took = (key: string): boolean => client.from_inventory?.includes(key) ?? false;
  return {
    ...(took('token_file') && { tokenFile }),
    ...(took('tls_cert') && { tlsCert, tlsKey }),
    ...(took('tls_ca') && { tlsCa }),
    ...(took('broker_creds') && { brokerCreds }),
  };
}

/** A journal keeps no credential or input, so this refuses a resume that does not give them again. */
export function clientOptionsForResume(
  header: Header,
  given: ResumeOptions,
  defaults: ClientDefaults | undefined,
  file: string,
): FocaClientOptions {
  const { client, input } = header;
  const options = withInventoryDefaults(
    { ...given, broker: given.broker ?? client.broker },
    defaultsUsedByRollout(header, defaults),
  );
  const refuse = (message: string): never => {
    throw new InputError(`${file}: ${message}`);
  };
  if (client.uses_token && options.token === undefined) refuse('this rollout used a token; give it again');
  if (client.uses_cert && options.tlsCert === undefined) {
    refuse('this rollout used a client certificate; give it again');
  }
  if (digestInput(options, input?.salt ?? '') !== input?.digest) {
    const advice = input ? '; give them again' : ': none';
    refuse(`the parameters and standard input must be the ones that this rollout began with${advice}`);
  }
  return {
    port: client.port,
    connectTimeout: options.connectTimeout ?? client.connect_timeout,
    timeout: options.timeout ?? client.timeout ?? Infinity,
    maxReply: options.maxReply ?? client.max_reply,
    maxListing: options.maxListing,
    legacy: client.legacy,
    tls: client.tls,
    tlsCa: options.tlsCa ?? client.tls_ca ?? undefined,
    tlsCert: options.tlsCert,
    tlsKey: options.tlsKey,
    broker: options.broker,
    brokerCa: options.brokerCa ?? client.broker_ca,
    brokerCreds: options.brokerCreds,
    onBehalfOf: options.onBehalfOf,
    // A daemon shows a run only to the caller that started it, and a token would make this another caller.
    token: client.uses_token ? options.token : undefined,
  };
}

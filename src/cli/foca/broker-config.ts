import { X509Certificate } from 'node:crypto';
import { existsSync } from 'node:fs';
import { isIP } from 'node:net';
import { resolve } from 'node:path';
import { type ServerConfig, serverConfigText } from '../../broker/server-config.js';
import { foldHosts } from '../../hosts/fold.js';
import { withoutPort } from '../../hosts/host.js';
import { openInventory } from '../../hosts/open-inventory.js';
import { parseSources } from '../../hosts/query.js';
import { Selector } from '../../hosts/selector.js';
import { type BrokerServer, parseBrokerServer, parseBrokerServers } from '../../protocol/broker-settings.js';
import { DEFAULT_PORT } from '../../protocol/wire.js';
import { readText } from '../../text/decode.js';
import { InputError } from '../../text/errors.js';
import { printable, quoted } from '../../text/printable.js';
import { MIB } from '../../text/units.js';
import { printWarning } from '../flags.js';

const DEFAULT_CLUSTER_PORT = 6222;

export interface BrokerConfigFlags {
  dir: string;
  cert: string;
  listen: string;
  hosts?: string[];
  hostsFile?: string[];
  inventory?: string;
  callers: string[];
  routes?: string;
  clusterListen?: string;
}

const warn = (message: string): void => printWarning('foca', message);

function readCertificate(path: string): X509Certificate {
  const pem = readText(path, MIB);
  try {
    return new X509Certificate(pem);
  } catch {
    throw new InputError(`${path}: this is not a PEM certificate`);
  }
}

function filesOf({ dir, cert: name }: BrokerConfigFlags): ServerConfig['files'] {
  const files = { ca: resolve(dir, 'ca.crt'), cert: resolve(dir, `${name}.crt`), key: resolve(dir, `${name}.key`) };
  if (printable(files.cert) !== files.cert) throw new InputError(`${quoted(files.cert)} has a control character`);
  if (!existsSync(files.ca)) throw new InputError(`there is no authority in ${dir}; run "foca ca init" first`);
  if (!existsSync(files.cert)) {
    throw new InputError(`${files.cert} is not there; --cert takes a name that was given to "foca ca issue"`);
  }
  if (!existsSync(files.key)) warn(`${files.key} is not there, and nats-server will need it`);
  return files;
}

function listenAddress(flag: string, text: string, defaultPort?: number): BrokerServer {
  try {
    // A bare port stands for every address.
    return parseBrokerServer(text.replace(/^:?(\d+)$/, '0.0.0.0:$1'), defaultPort);
  } catch {
    throw new InputError(`${flag} takes an address and a port, such as 0.0.0.0:4222, not ${quoted(text)}`);
  }
}

function clusterOf(flags: BrokerConfigFlags, certificate: X509Certificate): ServerConfig['cluster'] {
  if (flags.routes === undefined) {
    if (flags.clusterListen !== undefined) throw new InputError('--cluster-listen goes with --routes');
    return undefined;
  }
  const routes = parseBrokerServers(flags.routes, DEFAULT_CLUSTER_PORT);
  const address = routes.find(({ host }) => isIP(host));
  if (address) throw new InputError(`--routes takes names, since NATS admits a server by them, not ${address.host}`);
  const own = routes.find(({ host }) => certificate.checkHost(host));
  if (!own) throw new InputError(`--routes must name every server, and ${quoted(flags.cert)} is not among them`);
  return { routes, listen: listenAddress('--cluster-listen', flags.clusterListen ?? `${own.port}`, own.port) };
}

/** The inventory's `ignore` does not count here: such a host is still part of the fleet. */
async function hostsOf({ hosts = [], hostsFile = [], inventory }: BrokerConfigFlags): Promise<string[]> {
  const onWarning = ({ message }: { message: string }): void => warn(message);
  const selector = new Selector(await openInventory(inventory), { port: DEFAULT_PORT, onWarning });
  const sources = [...hosts, ...hostsFile.map((file) => ({ file }))];
  const selected = await selector.evaluate(parseSources(sources, '--hosts', onWarning));
  if (selected.size === 0) throw new InputError('no hosts are given; use --hosts or --hosts-file');
  return [...selected].map(withoutPort);
}

function callersOf({ callers }: BrokerConfigFlags): string[] {
  const names = callers.flatMap((each) => each.split(',')).map((name) => name.trim());
  const bad = names.find((name) => !/^\w[\w.@-]{0,252}$/.test(name));
  if (bad !== undefined) throw new InputError(`${quoted(bad)} in --callers is not a caller's name`);
  return names;
}

/** NATS compares names exactly, so one that this authority has not issued may be misspelt, or only half a name. */
function warnOfUnissued(dir: string, names: readonly string[]): void {
  const unissued = names.filter((name) => !existsSync(resolve(dir, `${name.replace(/^\[(.*)\]$/, '$1')}.crt`)));
  if (unissued.length === 0) return;
  const shown = foldHosts(unissued.slice(0, 1000));
  warn(`${dir} has no certificate yet for ${unissued.length} name(s), and each must match one exactly: ${shown}`);
}

export async function brokerConfig(flags: BrokerConfigFlags): Promise<void> {
  const files = filesOf(flags);
  const members = { host: await hostsOf(flags), caller: callersOf(flags) };
  const listen = listenAddress('--listen', flags.listen);
  const cluster = clusterOf(flags, readCertificate(files.cert));
  warnOfUnissued(flags.dir, [...members.host, ...members.caller]);
  process.stdout.write(serverConfigText({ files, listen, members, cluster }));
}

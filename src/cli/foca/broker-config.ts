// "foca broker-config": checks the server's certificate and the list of members, and prints the configuration of
// nats-server.
import type { X509Certificate } from 'node:crypto';
import { accessSync, constants, existsSync } from 'node:fs';
import { isIP } from 'node:net';
import { resolve } from 'node:path';
import { requireNatsCompatibleKey } from '../../broker/login.js';
import { canonicalName, firstCertificateName } from '../../broker/names.js';
import { natsUserFromCertificate, presumedNatsUser } from '../../broker/nats-users.js';
import { type Member, type ServerConfig, serverConfigText } from '../../broker/server-config.js';
import { type BrokerServer, parseBrokerServer, parseBrokerServers } from '../../broker/settings.js';
import { foldHosts } from '../../client/hosts/fold.js';
import { newInputs } from '../../client/hosts/inputs.js';
import { openInventory } from '../../client/hosts/open-inventory.js';
import { parseSources } from '../../client/hosts/query.js';
import { Selector } from '../../client/hosts/selector.js';
import { isValidFor } from '../../pki/certificate.js';
import { readKeyPair } from '../../pki/key-pair.js';
import { CERTIFICATE_NAME, classifyName, EMAIL_NAME, isPrintableAscii } from '../../pki/names.js';
import { parseCertificates, parseChain, readCertificate, readPemFile } from '../../pki/pem.js';
import { readAuthorities } from '../../pki/tls-files.js';
import { bracketed, withoutPort } from '../../shared/protocol/host.js';
import { DEFAULT_PORT } from '../../shared/protocol/wire.js';
import { InputError, reasonOf } from '../../shared/text/errors.js';
import { printable, quoted } from '../../shared/text/printable.js';
import { printWarning } from '../common/messages.js';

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

function findTlsFiles({ dir, cert: name }: BrokerConfigFlags): ServerConfig['files'] {
  const files = { ca: resolve(dir, 'ca.crt'), cert: resolve(dir, `${name}.crt`), key: resolve(dir, `${name}.key`) };
  if (printable(files.cert) !== files.cert) throw new InputError(`${quoted(files.cert)} has a control character`);
  if (!existsSync(files.ca)) {
    const fix = `run "foca ca init" first, or put another authority's certificate there as ca.crt`;
    throw new InputError(`there is no authority in ${dir}; ${fix}`);
  }
  if (!existsSync(files.cert)) {
    throw new InputError(`${files.cert} is not there; --cert takes a name that was given to "foca ca issue"`);
  }
  return files;
}

/**
 * nats-server ignores every PEM block but CERTIFICATE, so with any other it would not trust the same authorities as the
 * members do.
 */
function checkFormats({ ca, cert }: ServerConfig['files']): void {
  const blocks = [...parseCertificates(readPemFile(ca)).blocks, ...parseChain(readPemFile(cert))];
  const unread = blocks.find(({ label }) => label !== 'CERTIFICATE');
  if (unread) {
    throw new InputError(
      `${unread.place}: nats-server reads no ${unread.label}; convert it with "openssl x509 -in FILE"`,
    );
  }
  for (const warning of readAuthorities(ca).warnings) warn(warning);
}

/**
 * A key that cannot be read only gets a warning. It may exist only on the server, or be readable only by the server's
 * user.
 */
function readServerCertificate({ cert, key }: ServerConfig['files']): X509Certificate {
  try {
    accessSync(key, constants.R_OK);
  } catch (error) {
    warn(
      existsSync(key)
        ? `${key} is not checked: ${reasonOf(error)}`
        : `${key} is not there, and nats-server will need it`,
    );
    return readCertificate(cert);
  }
  return readKeyPair(cert, key).certificate;
}

/** A port without a host listens on `defaultHost`. */
function parseListenAddress(flag: string, text: string, defaultHost: string, defaultPort?: number): BrokerServer {
  try {
    return parseBrokerServer(text.replace(/^:?(?=\d+$)/, `${bracketed(defaultHost) ?? defaultHost}:`), defaultPort);
  } catch {
    throw new InputError(`${flag} takes an address and a port, such as 0.0.0.0:4222, not ${quoted(text)}`);
  }
}

function parseRoutes(text: string): BrokerServer[] {
  try {
    return parseBrokerServers(text, DEFAULT_CLUSTER_PORT);
  } catch {
    throw new InputError(`--routes takes NAME or NAME:PORT for each server, with commas, not ${quoted(text)}`);
  }
}

function parseCluster(
  flags: BrokerConfigFlags,
  certificate: X509Certificate,
  clients: BrokerServer,
): ServerConfig['cluster'] {
  const { clusterListen, cert } = flags;
  if (flags.routes === undefined) {
    if (clusterListen !== undefined) throw new InputError('--cluster-listen goes with --routes');
    return undefined;
  }
  const routes = parseRoutes(flags.routes);
  const address = routes.find(({ host }) => isIP(host));
  if (address) throw new InputError(`--routes takes names, since NATS admits a server by them, not ${address.host}`);
  const [own, ...others] = routes.filter(({ host }) => certificate.checkHost(host));
  if (!own) throw new InputError(`--routes must name every server, and ${quoted(cert)} is not among them`);
  if (clusterListen === undefined && others.some(({ port }) => port !== own.port)) {
    throw new InputError(`${quoted(cert)} is in --routes with several ports; give this server's with --cluster-listen`);
  }
  const listen = parseListenAddress('--cluster-listen', clusterListen ?? `${own.port}`, clients.host, own.port);
  if (listen.port === clients.port) {
    throw new InputError(
      `--routes needs a port of its own, such as ${DEFAULT_CLUSTER_PORT}; ${listen.port} is --listen's`,
    );
  }
  return { routes, listen };
}

/** In a cluster, a server is also the client of the others. */
function checkCertificate(certificate: X509Certificate, { cert, routes }: BrokerConfigFlags): void {
  if (certificate.ca) throw new InputError("--cert takes the server's own certificate, not the authority's");
  const sides = routes === undefined ? (['server'] as const) : (['server', 'client'] as const);
  const missingSide = sides.find((side) => !isValidFor(side, certificate));
  if (missingSide)
    throw new InputError(
      `the certificate of ${quoted(cert)} is not valid for a ${missingSide}; issue one without --only`,
    );
}

function refuseMemberAsServer(names: readonly string[], cluster: ServerConfig['cluster']): void {
  const servers = new Set(cluster?.routes.map(({ host }) => canonicalName(host)));
  const shared = names.find((name) => servers.has(canonicalName(name)));
  if (shared === undefined) return;
  throw new InputError(
    `${quoted(shared)} is in --routes too, so its key could join as a server and hear everything; ` +
      'give the server a name of its own',
  );
}

/** The inventory's `ignore` does not apply here, because an ignored host is still part of the fleet. */
async function selectHosts({ hosts = [], hostsFile = [], inventory }: BrokerConfigFlags): Promise<string[]> {
  const onWarning = ({ message }: { message: string }): void => warn(message);
  const selector = new Selector(newInputs(await openInventory(inventory)), { port: DEFAULT_PORT, onWarning });
  const sources = [...hosts, ...hostsFile.map((file) => ({ file }))];
  const selected = await selector.evaluate(parseSources(sources, '--hosts', onWarning));
  if (selected.size === 0) throw new InputError('no hosts are given; use --hosts or --hosts-file');
  return [...selected].map(withoutPort);
}

function isCallerName(name: string): boolean {
  return classifyName(name) === 'uri' ? isPrintableAscii(name) : CERTIFICATE_NAME.test(name) || EMAIL_NAME.test(name);
}

function parseCallers({ callers }: BrokerConfigFlags): string[] {
  const names = callers.flatMap((each) => each.split(',')).map((name) => name.trim());
  const bad = names.find((name) => !isCallerName(name));
  if (bad !== undefined) throw new InputError(`${quoted(bad)} in --callers is not a caller's name`);
  return names;
}

function certificatePath(dir: string, name: string): string {
  return resolve(dir, `${name.replace(/^\[(.*)\]$/, '$1')}.crt`);
}

/** If another authority has certified a member, only the certificate shows what user name NATS will give it. */
function readMember(dir: string, name: string): Member {
  const presumed = { name, user: presumedNatsUser(name) };
  const path = certificatePath(dir, name);
  if (classifyName(name) === 'uri' || !existsSync(path)) return presumed;
  try {
    const certificate = readCertificate(path);
    const first = firstCertificateName(certificate.toLegacyObject());
    const user = natsUserFromCertificate(name, certificate);
    if (first !== canonicalName(name)) warn(`${path}: its name at the broker is ${quoted(first ?? '')}; list that`);
    else if (user === '' || printable(user) !== user) warn(`${path}: NATS cannot map it to a user; add a DNS name`);
    else return { name, user };
  } catch (error) {
    warn(reasonOf(error));
  }
  return presumed;
}

/** NATS compares names exactly. A name that this authority has not issued may be misspelt, or lack its domain. */
function warnOfUnissued(dir: string, names: readonly string[]): void {
  const unissued = names.filter((name) => classifyName(name) !== 'uri' && !existsSync(certificatePath(dir, name)));
  if (unissued.length === 0) return;
  const shown = foldHosts(unissued.slice(0, 1000));
  warn(`${dir} has no certificate yet for ${unissued.length} name(s), and each must match one exactly: ${shown}`);
}

export async function brokerConfig(flags: BrokerConfigFlags): Promise<void> {
  const files = findTlsFiles(flags);
  const [hosts, callers] = [await selectHosts(flags), parseCallers(flags)];
  const names = [...hosts, ...callers];
  checkFormats(files);
  const certificate = readServerCertificate(files);
  requireNatsCompatibleKey(certificate, files.cert);
  checkCertificate(certificate, flags);
  const listen = parseListenAddress('--listen', flags.listen, '0.0.0.0');
  const cluster = parseCluster(flags, certificate, listen);
  refuseMemberAsServer(names, cluster);
  warnOfUnissued(flags.dir, names);
  const readMembers = (list: string[]): Member[] => [...new Set(list)].map((name) => readMember(flags.dir, name));
  const members = { host: readMembers(hosts), caller: readMembers(callers) };
  process.stdout.write(serverConfigText({ files, listen, members, cluster }));
}

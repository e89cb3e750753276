import { createHash, timingSafeEqual, type X509Certificate } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { classifyTlsCode } from '../../pki/tls-errors.js';
import { networkContains } from '../../shared/protocol/network.js';
import { Refusal } from '../../shared/protocol/outcome.js';
import { foreignHostName, isCrossSite, machineNames } from '../../shared/runtime/cross-site.js';
import { quoted } from '../../shared/text/printable.js';
import { matchesWildcard } from '../../shared/text/wildcard.js';
import type { AccessEntry, Catalog } from '../catalog/catalog.js';
import type { Peer } from './peer.js';

/** Who a route is for. `local` is a loopback or Unix-socket peer with no forwarding header. */
export type Audience = 'admitted' | 'admitted_or_local' | 'local';

export class Caller {
  /**
   * Identifies the caller. It holds the kind, because a token's entry may be named like a certificate or an address.
   */
  readonly key: string;

  /**
   * `entries` are the access entries that match the caller. They are undefined if the commands file has no `access`.
   */
  constructor(
    readonly kind: 'token' | 'cert' | 'address',
    readonly name: string,
    readonly entries: readonly AccessEntry[] | undefined,
  ) {
    this.key = `${kind}:${name}`;
  }

  mayRun(command: string): boolean {
    return this.entries?.some((entry) => entry.commands.some((pattern) => matchesWildcard(pattern, command))) ?? true;
  }

  maySeeMetricsOf(command: string): boolean {
    return this.mayRun(command) || (this.entries?.some((entry) => entry.allMetrics) ?? true);
  }
}

const FORWARDING_HEADER = /^(?:forwarded|via|x-forwarded-.*|x-real-ip|(?:x|true)-client-ip|cf-connecting-ip)$/;

function isLocal(peer: Peer, headers: IncomingHttpHeaders): boolean {
  return peer.loopback && !Object.keys(headers).some((name) => FORWARDING_HEADER.test(name));
}

function refuseCrossSite(headers: IncomingHttpHeaders): void {
  if (isCrossSite(headers)) throw new Refusal('forbidden', 'Requests from web pages of other sites are refused');
}

/** A web page can reach the daemon by pointing a name of its own at this machine, which is called DNS rebinding. */
function refuseForeignHost(header: string | undefined, names: readonly string[]): void {
  const host = foreignHostName(header, names);
  if (host === undefined) return;
  const fix = `if it is this machine's, add it to the commands file: host_names: [${quoted(host)}]`;
  throw new Refusal('forbidden', `The host name ${quoted(host)} is not known here; ${fix}`);
}

function unauthorized(message: string): Refusal {
  return new Refusal('unauthorized', message, { 'WWW-Authenticate': 'Bearer realm="foca"' });
}

/**
 * Returns the entries that list the Bearer token. Every hash is compared, in constant time, so timing reveals nothing.
 */
function entriesWithToken(authorization: string | undefined, access: readonly AccessEntry[]): AccessEntry[] {
  if (authorization === undefined) return [];
  const token = /^Bearer +(\S+)$/i.exec(authorization)?.[1];
  if (token === undefined) throw unauthorized('Only "Authorization: Bearer TOKEN" is understood');
  const hash = createHash('sha256').update(token, 'latin1').digest();
  const listsToken = ({ tokenHashes = [] }: AccessEntry): boolean =>
    tokenHashes.filter((each) => timingSafeEqual(each, hash)).length > 0;
  const entries = access.filter(listsToken);
  if (entries.length === 0) throw unauthorized('The token is not valid');
  return entries;
}

function explainCertificateFault(fault: string): string {
  if (classifyTlsCode(fault) !== 'unknown_issuer') return fault;
  return `its issuer is not in the daemon's --tls-ca, or its intermediates were not sent with it (${fault})`;
}

function verifiedNames({ kind, certificate }: Peer, authorities: readonly X509Certificate[]): readonly string[] {
  // Without this rule, the broker itself could call the daemon and try out tokens.
  if (kind === 'broker' && !certificate) throw unauthorized('A caller through the broker must show a certificate');
  // A connection can outlive its certificate, and the trust in its authority, so the chain is checked for each call.
  const fault = certificate?.fault ?? certificate?.chain.faultUnder(authorities);
  if (fault) throw unauthorized(`The client certificate is not trusted: ${explainCertificateFault(fault)}`);
  return certificate?.names ?? [];
}

/** Whether a peer meets an entry's `from` and `cert` conditions. `names` are those of its verified certificate. */
function matchesPeer({ from, certNames }: AccessEntry, peer: Peer, names: readonly string[]): boolean {
  const matchesFrom = !from || from.some((network) => peer.numbers.some((number) => networkContains(network, number)));
  const matchesCert = !certNames || certNames.some((name) => names.includes(name));
  return matchesFrom && matchesCert;
}

/** The one place that decides who is let in. It reads no body and looks up no command. */
export class Gate {
  readonly #access: readonly AccessEntry[] | undefined;
  readonly #authorities: readonly X509Certificate[];
  readonly #hostNames: readonly string[];

  /** Client certificates must be issued by one of `authorities`. */
  constructor({ access, hostNames }: Catalog, authorities: readonly X509Certificate[] = []) {
    this.#authorities = authorities;
    this.#access = access;
    this.#hostNames = [...machineNames(), ...hostNames];
  }

  admit(peer: Peer, headers: IncomingHttpHeaders, audience: Audience): Caller {
    refuseCrossSite(headers);
    const local = audience !== 'admitted' && isLocal(peer, headers);
    if (audience === 'local' && !local) {
      throw new Refusal('forbidden', 'This route is only for callers on the same machine, and not through a proxy');
    }
    const caller = this.#identify(peer, headers.authorization, local);
    if (caller.kind === 'address') refuseForeignHost(headers.host, this.#hostNames);
    return caller;
  }

  #identify(peer: Peer, authorization: string | undefined, local: boolean): Caller {
    const names = verifiedNames(peer, this.#authorities);
    const access = this.#access;
    if (!access) {
      if (!peer.loopback) throw new Refusal('forbidden', 'Only loopback callers are served');
      return new Caller(names[0] ? 'cert' : 'address', names[0] ?? peer.address, undefined);
    }
    const tokenEntries = entriesWithToken(authorization, access);
    const peerEntries = access.filter((entry) => matchesPeer(entry, peer, names));
    const entries = peerEntries.filter((entry) => !entry.tokenHashes || tokenEntries.includes(entry));
    if (entries.length === 0 && !local) {
      const message = `No access entry admits this caller (${names[0] ?? peer.address})`;
      const lacksOnlyToken = authorization === undefined && peerEntries.length > 0;
      if (lacksOnlyToken) throw unauthorized(`${message} without a Bearer token`);
      throw new Refusal('forbidden', message);
    }
    const byToken = entries.find((entry) => entry.tokenHashes);
    if (byToken) return new Caller('token', byToken.name, entries);
    const certName = names.find((name) => entries.some((entry) => entry.certNames?.includes(name))) ?? names[0];
    return new Caller(certName ? 'cert' : 'address', certName ?? peer.address, entries);
  }
}

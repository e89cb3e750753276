// Writes the configuration of nats-server for a fleet.

import { canonicalName } from './names.js';
import type { BrokerServer } from './settings.js';
import { type Permissions, type Role, subjectPermissions } from './subjects.js';

/** nats-server's own limit, which is raised for a larger fleet. */
const DEFAULT_MAX_CONNECTIONS = 65_536;

export interface Member {
  readonly name: string;
  /** The user name that nats-server derives from the member's certificate. */
  readonly user: string;
}

export interface ServerConfig {
  /** The absolute paths of the server's TLS files. */
  readonly files: { readonly ca: string; readonly cert: string; readonly key: string };
  readonly listen: BrokerServer;
  readonly members: Readonly<Record<Role, readonly Member[]>>;
  readonly cluster: { readonly listen: BrokerServer; readonly routes: readonly BrokerServer[] } | undefined;
}

/** NATS reads a JSON string, as long as it has no control character. */
const quote = (text: string): string => JSON.stringify(text);
const quoteList = (texts: readonly string[]): string => `[${texts.map(quote).join(', ')}]`;
const indented = (lines: readonly string[]): string[] => lines.map((line) => `  ${line}`);
const hostAndPort = ({ url }: BrokerServer): string => url.replace('tls://', '');

function tlsBlock({ files }: ServerConfig, verification: string): string[] {
  const paths = [`cert_file: ${quote(files.cert)}`, `key_file: ${quote(files.key)}`, `ca_file: ${quote(files.ca)}`];
  return ['tls {', ...indented([...paths, `${verification}: true`, 'timeout: 10']), '}'];
}

function clusterBlock(config: ServerConfig): string[] {
  if (!config.cluster) return [];
  const { listen, routes } = config.cluster;
  const lines = [
    'name: "foca"',
    `listen: ${quote(hostAndPort(listen))}`,
    `routes: ${quoteList(routes.map((route) => `nats-route://${hostAndPort(route)}`))}`,
    'no_advertise: true',
    "# A server's certificate must have a name from the routes. Otherwise any host could join, and hear everything.",
    ...tlsBlock(config, 'verify_cert_and_check_known_urls'),
  ];
  return ['', 'cluster {', ...indented(lines), '}'];
}

function userLines({ members }: ServerConfig): string[] {
  const permissionsByUser = new Map<string, Permissions[]>();
  for (const role of ['host', 'caller'] as const) {
    for (const { name, user } of members[role]) {
      permissionsByUser.set(user, [
        ...(permissionsByUser.get(user) ?? []),
        subjectPermissions(role, canonicalName(name)),
      ]);
    }
  }
  return [...permissionsByUser].map(([user, permissions]) => {
    const subscribe = quoteList(permissions.flatMap((each) => each.subscribe));
    const publish = quoteList(permissions.flatMap((each) => each.publish));
    return `{ user: ${quote(user)}, permissions: { subscribe: ${subscribe}, publish: ${publish} } }`;
  });
}

export function serverConfigText(config: ServerConfig): string {
  const users = userLines(config);
  const lines = [
    '# For nats-server, from "foca broker-config". SIGHUP applies a change of the users or the certificate.',
    `listen: ${quote(hostAndPort(config.listen))}`,
    // A host has two connections while it changes to a renewed certificate.
    `max_connections: ${Math.max(DEFAULT_MAX_CONNECTIONS, 2 * users.length)}`,
    '# A host that has vanished is dropped within half a minute.',
    'ping_interval: "10s"',
    'ping_max: 2',
    '# A caller on a slow line may take a while to read the answers of many hosts.',
    'write_deadline: "60s"',
    '',
    ...tlsBlock(config, 'verify_and_map'),
    ...clusterBlock(config),
    '',
    '# A host hears only its own name, and a caller only its own replies.',
    'authorization {',
    ...indented(['timeout: 10', 'users: [', ...indented(users), ']']),
    '}',
  ];
  return `${lines.join('\n')}\n`;
}

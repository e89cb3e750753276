import { startDaemon } from '../daemon.js';
import { jsonLines } from '../fleet.js';
import { authority } from '../identity.js';
import { focaMulti, launch, multiPath, until } from '../programs.js';
import { startServers } from './nats.js';
import { pemOf } from './raw-client.js';

export const connects = (daemon) => daemon.seen.stderr.split('connected to the broker"').length - 1;

/** An authority, certificates for the hosts and callers, and a broker that admits them. No host is started yet. */
export async function startSite({ hosts = ['web1'], callers = ['deploy'], ...options } = {}) {
  const pki = await authority();
  for (const name of new Set([...hosts, ...callers])) await pki.client(name);
  const servers = await startServers(pki, { hosts, callers }, options);
  const url = servers.map((server) => server.url).join();
  const filesOf = (name) => ({
    tlsCa: pki.path('ca.crt'),
    tlsCert: pki.path(`${name}.crt`),
    tlsKey: pki.path(`${name}.key`),
  });
  const tlsArgs = (name) => {
    const { tlsCa, tlsCert, tlsKey } = filesOf(name);
    return ['--tls-ca', tlsCa, '--tls-cert', tlsCert, '--tls-key', tlsKey];
  };
  const callerArgs = ['--broker', url, ...tlsArgs(callers[0])];

  /** A daemon that has been told of the broker, and may or may not get through. */
  async function launchHost(name, commands, { broker = url, args = [], access, ...more } = {}) {
    const config = { commands, access: access ?? { deploy: { cert: callers[0], commands: '*' } } };
    const daemon = await startDaemon(config, { ...more, args: ['--broker', broker, ...tlsArgs(name), ...args] });
    const local = (path, options) =>
      daemon.call(path, { ca: pki.ca, servername: name, headers: { accept: 'application/json' }, ...options });
    return { ...daemon, name, local, status: async () => (await local('/status')).json };
  }

  return {
    pki,
    servers,
    url,
    tlsArgs,
    callerArgs,
    clientOptions: { broker: url, ...filesOf(callers[0]) },
    filesOf,
    pemOf: (name) => pemOf(pki, name),
    launchHost,
    async startHost(...args) {
      const daemon = await launchHost(...args);
      await until(() => connects(daemon) > 0);
      return daemon;
    },
    multi: (args, settings) => focaMulti([...callerArgs, ...args], settings),
    launchMulti: (args, settings) => launch(process.execPath, [multiPath, ...callerArgs, ...args], settings),
    /** The result of a run on one host. */
    ask: async (host, ...words) =>
      jsonLines((await focaMulti([...callerArgs, '--json', '-w', host, ...words])).stdout)[0],
  };
}

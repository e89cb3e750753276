import { readFileSync, readlinkSync } from 'node:fs';
import { expect, test } from 'vitest';
import { foca, launch, multiPath, run, until } from '../support/programs.js';
import { scratch, writeFiles } from '../support/scratch.js';
import { systemWithFoca } from './support/system.js';

const [OFFICE, HOST] = ['192.0.2.1', '192.0.2.2'];
const BROKER = `tls://${OFFICE}:4222`;
const FIREWALL = `table inet host {
  chain input {
    type filter hook input priority 0; policy drop;
    iif lo accept
    ct state established accept
  }
}`;

async function inNetwork(pid, script, input) {
  const { code, stderr } = await run('nsenter', ['--target', pid, '--net', 'sh', '-ec', script], { input });
  expect(code, stderr).toBe(0);
}

/** A network of its own, with one wire to the system's. Gives the process that holds it. */
async function officeBeside({ networkPid }) {
  const pid = String(launch('unshare', ['--net', 'sleep', '600']).child.pid);
  await until(() => readlinkSync(`/proc/${pid}/ns/net`) !== readlinkSync('/proc/self/ns/net'));
  await inNetwork(pid, `ip link add wire type veth peer name wire netns ${networkPid}; ip link set lo up`);
  await inNetwork(pid, `ip address add ${OFFICE}/30 dev wire; ip link set wire up`);
  await inNetwork(networkPid, `ip address add ${HOST}/30 dev wire; ip link set wire up`);
  return pid;
}

async function dialOut(system, cwd) {
  const files = { 'ca.crt': 'ca.crt', 'host.crt': 'web1.crt', 'host.key': 'web1.key' };
  for (const [name, source] of Object.entries(files)) {
    await system.write(`/etc/foca/${name}`, readFileSync(`${cwd}/foca-ca/${source}`));
  }
  await system.sh(`
    sed -i -E 's/^#(FOCA_(HOST|TLS|BROKER))/\\1/; s|tls://.*|${BROKER}|' /etc/foca/environment
    foca check --strict; systemctl restart foca`);
}

test('a host that drops all inbound connections is discovered and commanded', async () => {
  const access = { deploy: { cert: 'deploy', commands: '*' } };
  const system = await systemWithFoca({ commands: { who: { cmd: 'echo "$FOCA_CALLER on $(hostname)"' } }, access });
  const office = ['--target', await officeBeside(system), '--net'];
  const cwd = scratch();
  for (const line of ['init', `issue nats1 ${OFFICE}`, `issue web1 ${HOST}`, 'issue deploy']) {
    await foca(['ca', ...line.split(' ')], { cwd });
  }
  await dialOut(system, cwd);
  const tls = ['--tls-ca', 'foca-ca/ca.crt', '--tls-cert', 'foca-ca/deploy.crt', '--tls-key', 'foca-ca/deploy.key'];
  const multi = (...args) => run('nsenter', [...office, process.execPath, multiPath, ...tls, ...args], { cwd });
  const directly = () => multi('-t', '2', '-w', HOST, 'who');
  expect((await directly()).code).toBe(0);

  await inNetwork(system.networkPid, 'nft -f -', FIREWALL);
  const config = await foca(['broker-config', '--cert', 'nats1', '--hosts', 'web1', '--callers', 'deploy'], { cwd });
  writeFiles(cwd, { 'nats.conf': config.stdout });
  launch('nsenter', [...office, 'nats-server', '-c', 'nats.conf'], { cwd });
  await until(async () => (await system.sh('journalctl -t foca')).includes('connected to the broker'), 60_000);

  expect((await directly()).stderr).toContain('no connection within 2s');
  expect(await multi('--broker', BROKER, '--discover', 'who')).toMatchObject({
    code: 0,
    stdout: 'web1: deploy on testhost\n',
  });
});

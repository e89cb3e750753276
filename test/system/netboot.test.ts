import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { listening } from '../support/daemon.js';
import { netbootFolder } from '../support/netboot.js';
import { linesOf } from '../support/processes.js';
import { focaPath, launch, multiPath, until } from '../support/programs.js';
import { writeFiles } from '../support/scratch.js';

const SERVER = '10.9.0.1';
const MACHINE = { name: 'node1', mac: '52:54:00:aa:bb:01', address: '10.9.0.11' };
const LOADER = '/usr/lib/PXELINUX/pxelinux.0';

/** It takes the place of dhclient's own script, which would edit this machine's files. */
const ON_LEASE = `#!/bin/sh
[ "$reason" = BOUND ] || exit 0
/usr/bin/env PATH=/usr/sbin:/usr/bin:/sbin:/bin ip address add "$new_ip_address/$new_subnet_mask" dev "$interface"
echo "$new_ip_address $new_host_name.$new_domain_name $new_domain_name_servers $new_next_server $new_filename" >> "\${0%/*}/bound"
`;

const ip = (line) => execFileSync('ip', line.split(' '));

function newNamespace() {
  const name = `foca-test-${randomBytes(4).toString('hex')}`;
  ip(`netns add ${name}`);
  onTestFinished(() => ip(`netns delete ${name}`));
  ip(`-n ${name} link set lo up`);
  return { name, start: (line, options) => launch('ip', ['netns', 'exec', name, ...line], options) };
}

/** A boot server with dnsmasq and Foca, and a machine on the other end of a cable. */
async function bootNetwork() {
  const { dir, recipe, env } = netbootFolder('kill -HUP "$(cat dnsmasq.pid)"');
  const [server, machine] = [newNamespace(), newNamespace()];
  ip(`-n ${server.name} link add eth1 type veth peer name eth0 address ${MACHINE.mac} netns ${machine.name}`);
  ip(`-n ${server.name} address add ${SERVER}/24 dev eth1`);
  ip(`-n ${server.name} link set eth1 up`);
  ip(`-n ${machine.name} link set eth0 up`);
  copyFileSync(LOADER, join(dir, 'srv/tftp/pxelinux.0'));
  writeFiles(dir, { 'on-lease': ON_LEASE, 'dhclient.conf': 'send host-name "impostor";\n' });

  const files = {
    'conf-file': 'recipes/netboot/dnsmasq.conf',
    'pid-file': 'dnsmasq.pid',
    'dhcp-leasefile': 'dnsmasq.leases',
  };
  const flags = Object.entries(files).map(([flag, name]) => `--${flag}=${join(dir, name)}`);
  const dnsmasq = server.start([
    'dnsmasq',
    '--keep-in-foreground',
    '--no-resolv',
    '--no-hosts',
    '--log-facility=-',
    ...flags,
  ]);
  const reads = () => dnsmasq.seen.stderr.split('cleared cache').length - 1;
  await until(() => reads() > 0);
  await listening(server.start([process.execPath, focaPath, '--commands-file', recipe], { env }));

  async function ask(command, params = {}) {
    const pairs = Object.entries(params).flatMap(([name, value]) => ['-p', `${name}=${value}`]);
    const { code, stdout, stderr } = await server.start([
      process.execPath,
      multiPath,
      '-N',
      '-w',
      '127.0.0.1',
      ...pairs,
      command,
    ]).ended;
    expect([code, stderr]).toEqual([0, '']);
    return stdout;
  }

  const dhclientFiles = { '-cf': 'dhclient.conf', '-sf': 'on-lease', '-lf': 'dhclient.leases', '-pf': 'dhclient.pid' };
  const dhclientFlags = Object.entries(dhclientFiles).flatMap(([flag, name]) => [flag, join(dir, name)]);
  return {
    dir,
    machine,
    dnsmasq,
    ask,
    reads,
    powerOn: () => machine.start(['dhclient', '-4', '-d', ...dhclientFlags, 'eth0']),
  };
}

test('a machine that is added gets its address and its name, and fetches its loader and its profile', async () => {
  const { dir, machine, ask, powerOn } = await bootNetwork();
  const fetch = async (name) => {
    await machine.start(['tftp', '-m', 'binary', SERVER, '-c', 'get', name, 'fetched'], { cwd: dir }).ended;
    return readFileSync(join(dir, 'fetched'));
  };
  const profile = (name) => readFileSync(join(dir, 'recipes/netboot/profiles', name));
  await ask('netboot_add', { ...MACHINE, profile: 'install' });

  powerOn();

  const [lease] = await until(() => linesOf(dir, 'bound').length > 0 && linesOf(dir, 'bound'), 60_000);
  expect(lease).toBe(`${MACHINE.address} node1.lab.internal ${SERVER} ${SERVER} pxelinux.0`);
  const lookUp = `dns.setServers(['${SERVER}']); dns.promises.resolve4('node1.lab.internal').then((all) => console.log(all.join()))`;
  expect((await machine.start([process.execPath, '-e', lookUp]).ended).stdout).toBe(`${MACHINE.address}\n`);
  expect((await fetch('pxelinux.0')).equals(readFileSync(LOADER))).toBe(true);
  expect(await fetch('pxelinux.cfg/01-52-54-00-aa-bb-01')).toEqual(profile('install'));
  expect(await ask('netboot_leases')).toMatch(/\nnode1 +52:54:00:aa:bb:01 +10\.9\.0\.11 +\d{4}-/);

  await ask('netboot_profile', { name: 'node1', profile: 'local' });
  expect(await fetch('pxelinux.cfg/01-52-54-00-aa-bb-01')).toEqual(profile('local'));
});

test('a machine that has been removed is not answered', async () => {
  const { dir, dnsmasq, ask, reads, powerOn } = await bootNetwork();
  await ask('netboot_add', MACHINE);
  await ask('netboot_remove', { name: 'node1' });
  await until(() => reads() === 3);

  powerOn();

  await until(() => dnsmasq.seen.stderr.includes(`DHCPDISCOVER(eth1) ${MACHINE.mac} ignored`), 60_000);
  expect(linesOf(dir, 'bound')).toEqual([]);
});

test("waking sends the machine's magic packet over the boot network", async () => {
  const { machine, ask } = await bootNetwork();
  ip(`-n ${machine.name} address add ${MACHINE.address}/24 dev eth0`);
  const listen = `dgram.createSocket('udp4', (packet) => console.log(packet.toString('hex'))).bind(9, () => console.log('ready'))`;
  const { seen } = machine.start([process.execPath, '-e', listen]);
  await until(() => seen.stdout === 'ready\n');
  await ask('netboot_add', MACHINE);

  await ask('netboot_wake', { name: 'node1' });

  await until(() => seen.stdout === `ready\n${'f'.repeat(12)}${'525400aabb01'.repeat(16)}\n`);
});

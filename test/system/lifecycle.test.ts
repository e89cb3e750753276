// The steps of docs/lifecycle.md, typed into a system that has the .deb, its sandbox and the real sudo.
import { expect, test } from 'vitest';
import { codeBlocks, manualPage, sectionOf, typedLines } from '../support/manual.js';
import { until } from '../support/programs.js';
import { EXAMPLES, systemWithFoca } from './support/system.js';

const PAGE = manualPage('lifecycle.md');

/** Each host of the manual is this system. */
const here = (line) =>
  line
    .replace(/-g web\b|-w (?:boot1|web1)\b/, '-w localhost')
    .replace(/web(?:1|\[1-2\])\.example\.com/g, 'localhost')
    .replace('10.0.0.11', '127.0.0.1');

async function systemWithRecipes() {
  const system = await systemWithFoca();
  await system.sh(`cp -r ${EXAMPLES}/recipes /etc/foca/recipes`);
  return system;
}

const addDropIn = (name) => `
  install -D -t /etc/systemd/system/foca.service.d ${EXAMPLES}/systemd/${name}.conf
  systemctl daemon-reload`;

test("a machine is added to Debian's own dnsmasq service", async () => {
  const section = sectionOf(PAGE, 'Network boot');
  const [setUp] = codeBlocks(section, 'sh');
  const [[add, ...more]] = typedLines(section);
  const system = await systemWithRecipes();
  await system.sh(`
    apt-get install -y iproute2
    ip link add eth1 type veth peer name cable; ip address add 10.9.0.1/24 dev eth1
    ip link set eth1 up; ip link set cable up
    ${setUp.replace('apt install', 'apt install -y')}
    grep dnsmasq /etc/foca/recipes/sudoers > /etc/sudoers.d/foca
    ${addDropIn('sudo')}${addDropIn('write')}
    echo 'include: recipes/netboot.yaml' > /etc/foca/commands.yaml
    systemctl restart dnsmasq foca`);

  const withoutInstaller = await system.attempt(here(add));
  await system.sh('install -D /dev/null /srv/netboot/tftp/debian-installer/amd64/linux');
  const printed = await system.sh([add, ...more].map(here).join('\n'));

  expect(withoutInstaller).toMatchObject({ code: 1, stderr: expect.stringContaining('which is missing') });
  expect(printed).toMatch(/added node1\n.*sent to 52:54:00:aa:bb:01.*ADDRESS +ENDS.*node1 boots local/s);
  await until(async () => (await system.sh('journalctl -u dnsmasq')).includes('read /srv/netboot/machines/node1'));
  const asDnsmasq = 'sudo -u dnsmasq cat /srv/netboot/tftp/pxelinux.cfg/01-52-54-00-aa-bb-01';
  expect(await system.sh(asDnsmasq)).toContain('LOCALBOOT');
});

test("the service's certificate is renewed, with no restart", async () => {
  const section = sectionOf(PAGE, 'Certificates');
  const [[enter, request, protect, sign], renew] = typedLines(section);
  const [access] = codeBlocks(section, 'yaml');
  const system = await systemWithRecipes();
  await system.write('/etc/foca/commands.yaml', `include: recipes/certificates.yaml\n${access}`);
  await system.sh(`
    ${enter}
    ${here(request)}
    ${here(request)}
    ${protect}
    cd /root; foca ca init; cp /etc/foca/localhost.csr .
    ${here(sign).replace('--only', '--days 2 --only')}
    cp foca-ca/localhost.crt /etc/foca/tls/host.crt; cp foca-ca/ca.crt /etc/foca/
    printf 'FOCA_TLS_%s\\n' CERT=/etc/foca/tls/host.crt KEY=/etc/foca/host.key CA=/etc/foca/ca.crt >> /etc/foca/environment
    ${addDropIn('write')}
    systemctl restart foca`);
  const pid = await system.property('MainPID');
  const monthly = `cd /root; PATH=$PATH:/usr/lib/foca/runtime\n${renew.map(here).join('\n').replace('recipes/', '/etc/foca/$&')}`;

  const printed = [await system.sh(monthly), await system.sh(monthly)];

  expect(printed).toEqual(Array(2).fill(expect.stringMatching(/localhost: renewed until \S+\n1 of 1 renewed\n$/)));
  const served = await system.sh(`cd /root/foca-ca
    foca-multi -w localhost --tls-ca ca.crt --tls-cert renewer.crt --tls-key renewer.key --json --status`);
  expect(Math.round((Date.parse(JSON.parse(served).tls_expires) - Date.now()) / 86_400_000)).toBe(365);
  expect(await system.property('MainPID')).toBe(pid);
});

test("a real /etc is recorded, and its drift shown, without the system's passwords", async () => {
  const [[record, diff, log, since, leftOut]] = typedLines(sectionOf(PAGE, 'The history of a configuration'));
  const system = await systemWithRecipes();
  await system.sh(`
    apt-get install -y git
    echo 'for the daemon' | install -m 640 -g foca /dev/stdin /etc/app.conf
    echo 'include: recipes/history.yaml' > /etc/foca/commands.yaml; systemctl reload foca`);

  expect(await system.sh(here(record))).toMatch(/recorded\n.* files, \d+ left out/);
  await system.sh("echo 'Welcome' > /etc/motd; echo root:hunter2 | chpasswd");

  const drift = await system.sh(here(diff));
  expect(drift).toContain('\n+Welcome\n');
  expect(drift).toContain('changed, and left out (named like a secret): /etc/shadow\n');
  expect(await system.sh(here(log))).toContain('after the release');
  expect(await system.sh(here(leftOut))).toContain('/etc/app.conf: private');
  expect(await system.sh(here(since).replace(/since=\S+/, 'since=2099-01-01'))).toContain(': +Welcome\n');
  const recorded = await system.sh(
    'sudo -u foca git --git-dir /var/lib/foca/history/*.git ls-tree -r --name-only main',
  );
  expect(recorded).toMatch(/^etc\/motd$/m);
  expect(recorded).not.toMatch(/^etc\/(?:app.conf|passwd)/m);
});

import { expect, test } from 'vitest';
import { EXAMPLES, systemWithFoca } from './support/system.js';

const NAGIOS = { include: `${EXAMPLES}/nagios/commands.yaml` };

test.each(['/home', '/home/shared', '/root', '/tmp', '/var/tmp/cache'])('a full %s is CRITICAL', async (folder) => {
  const system = await systemWithFoca(NAGIOS);
  await system.sh(`
    mkdir -p ${folder}; mount -t tmpfs -o size=8M tmpfs ${folder}
    head -c 8M /dev/zero > ${folder}/filler
    systemctl restart foca`);

  const { code, stdout } = await system.attempt(`foca-multi --nagios -w localhost -p path=${folder} check_disk`);

  expect([code, stdout]).toEqual([2, expect.stringMatching(/^DISK CRITICAL/)]);
});

test('a command sees the same files, processes and host name as a user outside the sandbox', async () => {
  const look = 'ls /tmp/seen /var/tmp/seen /dev/seen /usr/lib/modules/seen /home/seen; ps -o comm= -p 1; hostname';
  const system = await systemWithFoca({ commands: { look: { cmd: look } } });
  await system.sh(`
    mkdir -p /usr/lib/modules; touch {/tmp,/var/tmp,/dev,/usr/lib/modules,/home}/seen
    systemctl restart foca
    hostname renamed`);

  const { stdout, stderr } = await system.call('/look');

  expect([stdout, stderr]).toEqual([await system.sh(look), '']);
});

test('a command writes only where the manual says', async () => {
  const folders = ['/etc/foca', '/home/foca', '/srv/mine', '/tmp', '/var/tmp', '/var/lib/foca'];
  const cmd = `for folder in ${folders.join(' ')}; do touch $folder/x && echo $folder; done`;
  const system = await systemWithFoca({ commands: { write: { cmd } } });
  await system.sh('install -d -o foca /home/foca /srv/mine');

  expect((await system.call('/write')).stdout).toBe('/tmp\n/var/tmp\n/var/lib/foca\n');
});

test('a file system that is mounted after the start is seen too', async () => {
  const system = await systemWithFoca(NAGIOS);
  await system.sh('mount -t tmpfs -o size=8M tmpfs /home; head -c 8M /dev/zero > /home/filler');

  const { code } = await system.attempt('foca-multi --nagios -w localhost -p path=/home check_disk');

  expect(code).toBe(2);
});

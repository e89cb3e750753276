import { expect, test } from 'vitest';
import { until } from '../support/programs.js';
import { INSTALL, systemWithFoca } from './support/system.js';

async function withConsole() {
  const system = await systemWithFoca();
  await system.sh(`
    mkdir -p /etc/foca-console && cd /etc/foca-console
    foca token --console oncall --out /root/token > users.yaml
    echo 'tag: { local: [localhost] }' > inventory.yaml
    systemctl enable --now foca-console`);
  const api = async (path, body) => {
    const data = body ? `--data '${JSON.stringify(body)}'` : '';
    return JSON.parse(
      await system.sh(`curl -sS -H "Authorization: Bearer $(cat /root/token)" ${data} localhost:8666/api${path}`),
    );
  };
  return { system, api };
}

const UPTIME = { hosts: '@local', command: 'uptime' };

test("the console's unit is off until it is enabled", async () => {
  const system = await systemWithFoca();

  const { stdout } = await system.attempt('systemctl is-enabled foca-console || systemctl is-active foca-console');

  expect(stdout).toBe('disabled\ninactive\n');
});

test('foca-mcp runs on the private Node, and has its man page', async () => {
  const system = await systemWithFoca();
  const request = {
    jsonrpc: '2.0',
    id: 1,
    method: 'tools/call',
    params: { name: 'kernel', arguments: { hosts: '*' } },
  };

  const reply = await system.sh(`
    coproc foca-mcp -w localhost
    echo '${JSON.stringify(request)}' >&"\${COPROC[1]}"
    head -n 1 <&"\${COPROC[0]}"
    ls /usr/share/man/man1/foca-{mcp,console}.1.gz >&2`);

  expect(JSON.parse(reply).result.structuredContent.groups).toMatchObject([
    { stdout: expect.stringMatching(/^Linux /) },
  ]);
});

test('the service runs a job and serves its page, and keeps the job through an upgrade', async () => {
  const { system, api } = await withConsole();
  const { id } = await api('/jobs', UPTIME);
  await until(async () => (await api(`/jobs/${id}`)).state === 'succeeded');
  const pid = () => system.sh('systemctl show --value --property MainPID foca-console');
  const before = await pid();

  await system.sh(`${INSTALL} --reinstall`);

  expect([(await api(`/jobs/${id}`)).state, (await pid()) === before]).toEqual(['succeeded', false]);
  expect(await system.sh('curl -sS localhost:8666/app.js')).toContain('Foca-Session');
  expect((await system.attempt('setpriv --reuid foca ls /var/lib/foca-console/')).stderr).toContain(
    'Permission denied',
  );
});

test('a reload fails on a broken users file, and takes a mended one', async () => {
  const { system, api } = await withConsole();

  const broken = await system.attempt(
    'echo "needs_aproval: x" >> /etc/foca-console/users.yaml; systemctl reload foca-console',
  );
  await system.sh(
    'foca token --console other --out /root/other > /etc/foca-console/users.yaml; systemctl reload foca-console',
  );

  expect(broken.code).not.toBe(0);
  await until(async () => (await api('/jobs')).error !== undefined);
});

test('no job starts while the disk is full', async () => {
  const { system, api } = await withConsole();
  await system.sh(`
    systemctl stop foca-console
    mount -t tmpfs -o size=40m tmpfs /var/lib/foca-console
    systemctl start foca-console
    head -c 39M /dev/zero > /var/lib/foca-console/filler`);

  const refusal = await api('/jobs', UPTIME);
  await system.sh('rm /var/lib/foca-console/filler');

  expect([refusal.error, (await api('/jobs', UPTIME)).state]).toEqual(['disk_full', 'running']);
});

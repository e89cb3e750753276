// One tarball, packed on this Node, runs on the others.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { beforeAll, expect, test } from 'vitest';
import { exerciseInstall } from '../support/exercise.js';
import { fakeHost } from '../support/fleet.js';
import { copyOfCheckout, npmPack, succeed } from '../support/installs.js';
import { root, run } from '../support/programs.js';
import { scratch } from '../support/scratch.js';

const OLDEST_OF_EACH_LINE = ['20.19.0', '22.12.0', '23.0.0', '24.0.0', '25.0.0', '26.0.0'];
/** V8 has the same version in these, so it would accept bytecode from one in the other. */
const OTHER_PATCH = process.versions.node === '20.20.2' ? '20.20.1' : '20.20.2';
const QEMU = ['qemu-aarch64-static', '-L', '/usr/aarch64-linux-gnu'];

let tarball = '';

beforeAll(async () => {
  const dir = mkdtempSync(join(tmpdir(), 'foca-test-'));
  tarball = await npmPack(await copyOfCheckout(dir));
  return () => rmSync(dir, { recursive: true });
}, 900_000);

/** Gives the path of that release's `node`. */
async function fetchNode(version, cpu = process.arch) {
  const dir = scratch();
  await succeed(dir, 'tar', '-xzf', await npmPack(dir, `node-linux-${cpu}@${version}`), 'package/bin/node');
  return join(dir, 'package/bin/node');
}

/** Installs the tarball into a new project, and gives that folder. */
async function install(cpu = process.arch) {
  const project = scratch({ 'package.json': '{}' });
  await succeed(project, 'npm', 'install', '--prefer-offline', '--ignore-scripts', `--cpu=${cpu}`, tarball);
  return project;
}

const programIn = (project, name) => join(project, 'node_modules/.bin', name);

test('these versions start where engines does', () => {
  const { engines } = JSON.parse(readFileSync(`${root}package.json`, 'utf8'));

  expect(engines.node).toBe(`^${OLDEST_OF_EACH_LINE[0]} || >=${OLDEST_OF_EACH_LINE[1]}`);
});

test.each([...OLDEST_OF_EACH_LINE, OTHER_PATCH])('the programs and the library run on Node %s', async (version) => {
  const [node, project] = await Promise.all([fetchNode(version), install()]);
  const script = "import { FocaClient } from 'node-foca'; console.log(String(await new FocaClient().hosts('a[1-2]')))";

  await exerciseInstall((name) => [node, programIn(project, name)]);
  expect((await run(node, ['--input-type=module', '-e', script], { cwd: project })).stdout).toBe('a1,a2\n');
});

test.each(['12.22.12', '18.20.8', '22.11.0'])(
  'Node %s gets one line that names the versions needed',
  async (version) => {
    const [node, project] = await Promise.all([fetchNode(version), install()]);
    const advice = `this is Node ${version}; Foca needs 20.19 or a later 20, or 22.12 or later\n`;

    for (const name of ['foca', 'foca-multi']) {
      expect(await run(node, [programIn(project, name)])).toMatchObject({ code: 1, stderr: `${name}: ${advice}` });
    }
    const asPlugin = await run(node, [programIn(project, 'foca-multi'), '--nagios']);
    expect(asPlugin).toMatchObject({ code: 3, stdout: `UNKNOWN: ${advice}` });
  },
);

test('the programs run on arm64', { timeout: 900_000 }, async () => {
  const [node, project] = await Promise.all([fetchNode('20.20.2', 'arm64'), install('arm64')]);

  await exerciseInstall((name) => [...QEMU, node, programIn(project, name)]);
});

test("in an install, the manual's npm audit reports a fault in a library that is compiled in", async () => {
  const project = await install();
  const advisory = { id: 1, title: 'A made-up fault', severity: 'high', vulnerable_versions: '*', url: 'none' };
  let asked = {};
  const registry = await fakeHost(async (request, response) => {
    const isAudit = request.url.endsWith('/advisories/bulk');
    if (isAudit) asked = JSON.parse(gunzipSync(Buffer.concat(await request.toArray())));
    response.writeHead(isAudit ? 200 : 404).end(JSON.stringify(isAudit ? { hono: [advisory] } : {}));
  });
  const cwd = join(project, 'node_modules/node-foca/dist/lib');

  const { code, stdout } = await run('npm', ['audit', `--registry=http://${registry.host}`], {
    cwd,
    env: { HOME: project, npm_config_update_notifier: 'false' },
  });

  const { version } = JSON.parse(readFileSync(`${root}node_modules/hono/package.json`, 'utf8'));
  expect(asked.hono).toEqual([version]);
  expect([code, stdout]).toEqual([1, expect.stringContaining('A made-up fault')]);
});

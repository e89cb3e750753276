// Each example of docs/library.md runs as it is written there, but for the ports of its fleet.
import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import * as library from '../../src/index.js';
import { startDaemon } from '../support/daemon.js';
import { startFleet } from '../support/fleet.js';
import { codeBlocks, manualPage } from '../support/manual.js';
import { root, run } from '../support/programs.js';
import { scratch } from '../support/scratch.js';

const PAGE = manualPage('library.md');
const SHIPPED_COMMANDS = readFileSync(`${root}commands.yaml`, 'utf8');

/** The examples under each heading. */
const EXAMPLES = Object.fromEntries(
  PAGE.split(/^#+ /m).map((section) => [section.split('\n', 1)[0], codeBlocks(section, 'js')]),
);

/** A folder in which `node-foca` is this checkout. */
function project(files) {
  const dir = scratch(files);
  mkdirSync(join(dir, 'node_modules'));
  symlinkSync(root, join(dir, 'node_modules/node-foca'));
  return dir;
}

async function printedBy(code, files = {}) {
  const cwd = project({ 'example.mjs': code, ...files });
  const { code: exitCode, stdout, stderr } = await run(process.execPath, ['example.mjs'], { cwd });
  expect(exitCode, stderr).toBe(0);
  return stdout;
}

/** Gives what the example prints, with the fleet's hosts named A, B and C. */
async function printedWithFleet(heading, configOf = () => SHIPPED_COMMANDS) {
  const fleet = await startFleet(3, configOf);
  const printed = await printedBy(EXAMPLES[heading][0].replaceAll('127.0.0.1:[7001-7003]', fleet.hosts));
  return fleet.reduce((text, { host }, index) => text.replaceAll(host, 'ABC'[index]), printed);
}

const CHECKS = {
  async FocaClient() {
    expect(await printedWithFleet('FocaClient')).toMatch(
      /^ok: 127\.0\.0\.1:\[.*\]\n(?:[ABC] .*load average.*\n\n){3}$/,
    );
  },

  async 'Choosing hosts'() {
    expect(await printedBy(EXAMPLES['Choosing hosts'][0])).toBe("[ 'web2', 'web3' ] [ 'web4' ]\nweb 3\ndb 1\n");
  },

  async 'Groups and differences'() {
    const kernelOf = (index) => ({ commands: { kernel: { cmd: `echo ${index === 2 ? 'old' : 'new'}` } } });

    const printed = await printedWithFleet('Groups and differences', kernelOf);

    expect(printed).toMatch(/\] new\n\nC old\n\nC has 1 other line\(s\)\n$/);
  },

  async 'Commands and status'() {
    const printed = await printedWithFleet('Commands and status');

    expect(printed).toMatch(/^uptime .+ \[\]$/m);
    expect(printed).toContain(['A', 'B', 'C'].map((host) => `${host} ${library.VERSION}\n`).join(''));
  },

  async 'Taking requests from others'() {
    const fleet = await startFleet(3, () => ({ commands: { uptime: { cmd: 'uptime', read_only: true } } }));
    const [code] = EXAMPLES['Taking requests from others'];

    const printed = await printedBy(
      code.replace('127.0.0.1:[7001-7003]', fleet.hosts).replace('127.0.0.1:7002', fleet[1].host),
    );

    expect(printed).toMatch(new RegExp(`^args .+\\n${fleet[0].host} ok\\n${fleet[2].host} ok\\n$`));
  },

  async 'A run by its key'() {
    expect(await printedWithFleet('A run by its key')).toBe('A ok\nB ok\nC ok\n');
  },

  async Rollout() {
    expect(await printedWithFleet('Rollout')).toMatch(/^\[ 1, 2 \]\nA command\nA check\n.*A ok\nB ok\nC ok\n$/s);
  },

  async FocaServer() {
    const [serverClass, serving] = EXAMPLES.FocaServer;
    const files = { 'office-hours.mjs': serverClass, 'commands.yaml': SHIPPED_COMMANDS };

    const printed = await printedBy(`import OfficeHours from './office-hours.mjs';\n${serving}`, files);
    const daemon = await startDaemon(SHIPPED_COMMANDS, {
      args: ['--server-class', join(project(files), 'office-hours.mjs')],
    });

    expect(printed).toMatch(/^http:\/\/127\.0\.0\.1:\d+\n$/);
    expect((await daemon.call('/uptime')).status).toBe(200);
  },
};

test.each(Object.keys(EXAMPLES).filter((heading) => EXAMPLES[heading].length > 0))('the example of "%s"', (heading) =>
  CHECKS[heading](),
);

test('every export is on the page', () => {
  expect(Object.keys(library).filter((name) => !new RegExp(`\\b${name}\\b`).test(PAGE))).toEqual([]);
});

import { expect, test } from 'vitest';
import { startDaemon } from '../../support/daemon.js';
import { foca } from '../../support/programs.js';

const withParam = (unit) =>
  startDaemon({ commands: { x: { cmd: 'true', params: { unit: { env: 'UNIT', ...unit } } } } });
const MANY = Array.from({ length: 20 }, (_, index) => `service${index}`);
const LONG = 'n'.repeat(40);

test.each([
  [{ choices: ['nginx', 'haproxy'] }, 'unit=nginx|haproxy'],
  [{ choices: ['nginx', 'haproxy'], default: 'nginx' }, '[unit=nginx|haproxy]'],
  [{ choices: ['nginx', 'haproxy'], multiple: true }, 'unit=nginx|haproxy...'],
  [{ choices: ['a|b', 'c d', ''] }, 'unit="a|b"|"c d"|""'],
  [{ choices: MANY }, 'unit=service0|service1|service2|(17 more)'],
  [{ choices: [LONG, 'b'] }, `unit=${LONG}|(1 more)`],
  [{ choices: ['hunter2', 'hunter3'], secret: true }, 'unit='],
])('the text listing shows the parameter %j as %s', async (unit, usage) => {
  const daemon = await withParam(unit);

  expect((await daemon.call('/')).text).toBe(`x ${usage}\n`);
});

test('foca check shows choices too', async () => {
  const { dir } = await withParam({ choices: ['nginx', 'haproxy'] });

  expect((await foca(['check'], { cwd: dir })).stdout).toContain('x unit=nginx|haproxy\n');
});

test('the JSON listing has every choice', async () => {
  const daemon = await withParam({ choices: MANY });

  expect((await daemon.call('/-/commands')).json.commands[0].params.unit.choices).toEqual(MANY);
});

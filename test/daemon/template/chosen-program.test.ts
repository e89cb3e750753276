import { expect, test } from 'vitest';
import { loadCommand, warningsOf } from '../../support/catalog.js';
import { startDaemon } from '../../support/daemon.js';

const SCRIPT = '#!/bin/sh\necho "$(basename "$0") $1"\n';
const files = { 'init.d/web': SCRIPT, 'init.d/db': SCRIPT, 'init.d/other': SCRIPT, 'elsewhere/file': '' };
const v = { choices: ['web', 'db'] };

test('a path with "choices" in it runs the program that was chosen, and no other', async () => {
  const params = { v };
  const commands = {
    string: { cmd: './init.d/{%v%} status', params, cwd: 'elsewhere' },
    list: { cmd: ['init.d/{%v%}', 'status'], params },
    script: { cmd: './init.d/{%v%} status | cat', params },
    wrapped: { cmd: ['env', './init.d/{%v%}', 'status'], params },
    guarded: { cmd: 'echo db status', only_if: './init.d/{%v%} status', params },
  };
  const daemon = await startDaemon({ commands }, { files });

  for (const name of Object.keys(commands)) {
    expect((await daemon.call(`/${name}?v=db`)).text, name).toBe('db status\n');
    expect((await daemon.call(`/${name}?v=other`)).status, name).toBe(400);
  }
  expect(daemon.seen.stderr).not.toContain('"warn"');
});

test.each([
  ['sudo -n /etc/init.d/{%v%} status', v],
  ['"$HOME"/bin/{%v%} status', v],
  ['php{%v%} --version', { choices: ['8.2', '8.3'] }],
  ['{%v%} status', { choices: ['/etc/init.d/web', '/etc/init.d/db'] }],
])('%j loads with %j', (cmd, param) => {
  expect(warningsOf({ cmd, params: { v: param } })).toEqual([]);
});

test('a choice whose program is missing is a warning', () => {
  const { warnings } = loadCommand({ cmd: './init.d/{%v%}', params: { v: { choices: ['web', 'mail'] } } }, files);

  expect(warnings).toEqual([expect.stringMatching(/init.d\/mail does not exist/)]);
});

test.each([{ pattern: '[a-z]+' }, { type: 'integer' }, { ...v, optional: true }, { ...v, multiple: true }])(
  'a parameter with %j may not name a program, and the message says what may',
  (param) => {
    for (const cmd of ['/etc/init.d/{%v%} status', '/etc/init.d/{%v%} status | cat']) {
      expect(() => loadCommand({ cmd, params: { v: param } })).toThrow(/choose the program.*"choices"/);
    }
  },
);

test.each([
  ['/usr/bin/{%v%} -c {%text%}', ['wc', 'python3'], /python3 would run/],
  ['/usr/bin/{%v%} {%text%} | cat', ['echo', 'env'], /choose the program/],
  [['sudo', '{%v%}', '{%text%}'], ['/bin/echo', '-D/'], /choose the program/],
])("each choice is checked as the program of %j, so that none runs a caller's text", (cmd, choices, error) => {
  expect(() => loadCommand({ cmd, params: { v: { choices }, text: {} } })).toThrow(error);
});

test.each(['/usr/bin/$(echo {%v%} {%text%})', 'dir={%text%}; $dir/{%v%}', '/opt/{%text%}/{%v%}'])(
  "choices do not let a caller's other text into the program's name in %j",
  (cmd) => {
    expect(() => loadCommand({ cmd, params: { v, text: {} } })).toThrow(/choose the program/);
  },
);

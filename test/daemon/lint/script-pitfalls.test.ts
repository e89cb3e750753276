// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are shell scripts
import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { renderArgv } from '../../../src/daemon/command/argv.js';
import { loadCommand, warningsOf } from '../../support/catalog.js';

const OPTIONAL = { p: { optional: true } };

/** What the command prints when no parameter is sent. */
function outputOf(keys: object): string {
  const command = loadCommand(keys).commands.get('x');
  if (!command) throw new Error('the command was not loaded');
  const [program = '', ...args] = renderArgv(command.template, { args: [], params: new Map() });
  return execFileSync(program, args, { encoding: 'utf8' });
}

test.each([
  [`printf '[%s]' "{%p%}" me`, '[][me]'],
  [`printf '[%s]' '{%p%}' me | cat`, '[][me]'],
  ['echo "Restarting (reason: {%p%})"', 'Restarting (reason: )\n'],
  ['echo "Restarting (reason: {%p%})" | cat', 'Restarting (reason: )\n'],
])('an absent parameter in quotes is empty text: %j', (cmd, output) => {
  expect(outputOf({ cmd, params: OPTIONAL })).toBe(output);
});

test.each([[`printf '[%s]' "a b"={%p%} me | cat`], [['printf', '[%s]', 'a b={%p%}', 'me']]])(
  'an absent parameter outside quotes takes its word with it: %j',
  (cmd) => {
    expect(outputOf({ cmd, params: OPTIONAL })).toBe('[me]');
  },
);

test.each([
  ['cd {%p%} && pwd', /"cd" goes to the home folder/],
  ['cd /srv/{%p%} && pwd', /"cd" goes to the home folder/],
  ['ls "/srv/{%p%}"', /is the path "\/srv\/"/],
  ['ls "{%p%}/cache" | cat', /is the path "\/cache"/],
])('%j is a warning for an optional parameter', (cmd, warning) => {
  expect(warningsOf({ cmd, params: OPTIONAL })).toEqual([expect.stringMatching(warning)]);
});

test.each(['cd "{%p%}" && pwd', 'ls /srv/{%p%}', 'curl "http://localhost/{%p%}"'])('%j is no warning', (cmd) => {
  expect(warningsOf({ cmd, params: OPTIONAL })).toEqual([]);
});

test.each(['if [[ "${BASH_SOURCE[0]}" == "$0" ]]; then main "$@"; fi', '[ "$0" != "$BASH_SOURCE" ] || main'])(
  'the test for being sourced in %j is a warning',
  (guard) => {
    const cmd = `#!/bin/bash\nmain() { id; }\n${guard}`;
    expect(warningsOf({ cmd })).toEqual([expect.stringContaining('BASH_SOURCE never equals $0')]);
  },
);

test('that test with a default is no warning', () => {
  expect(warningsOf({ cmd: '#!/bin/bash\n[[ "${BASH_SOURCE[0]:-$0}" == "$0" ]] && id' })).toEqual([]);
});

test.each([
  ['bash', 'for i in {1..{%n%}}; do echo $i; done', '$(seq 1 {%n%})'],
  ['dash', 'for i in {1..{%n%}}; do echo $i; done', '$(seq 1 {%n%})'],
  ['dash', 'echo {{%n%}..9}', '$(seq {%n%} 9)'],
  ['bash', 'n={%n%}; echo {0..$n}', '$(seq 0 $n)'],
])('a range with a value in %s is a warning that shows seq: %j', (shell, cmd, fix) => {
  expect(warningsOf({ cmd, shell, params: { n: { type: 'integer' } } })).toEqual([expect.stringContaining(fix)]);
});

test('pgrep -f that must find its own shell is a warning', () => {
  expect(warningsOf({ cmd: 'id', unless: 'pgrep -f worker >/dev/null' })).toEqual([
    expect.stringContaining('write [pgrep, -f, worker]'),
  ]);
});

test.each(['pgrep -f worker', 'pgrep -f "[w]orker" >/dev/null', 'pgrep -u app -f worker >/dev/null'])(
  'the guard %j is no warning',
  (unless) => {
    expect(warningsOf({ cmd: 'id', unless })).toEqual([]);
  },
);

test('the same shell from the PATH runs a script whose "#!" path is missing', () => {
  expect(outputOf({ cmd: '#!/no/such/bash\n[[ a == a ]] && echo hi | cat' })).toBe('hi\n');
});

test('/bin/sh runs a script whose shell is not installed', () => {
  expect(outputOf({ cmd: '#!/bin/ksh00\necho hi | cat' })).toBe('hi\n');
});

test.each([
  ['/no/such/bash', /does not exist, so the bash on the PATH runs the script; write "#!\/usr\/bin\/env bash"/],
  ['/bin/ksh00', /does not exist, so \/bin\/sh runs the script; install ksh00/],
  ['/usr/bin/env ksh00', /not on the PATH, so \/bin\/sh runs the script/],
])('a stand-in for %s is a warning with the fix', (shell, warning) => {
  const { warnings } = loadCommand({ cmd: `#!${shell}\necho hi | cat`, only_if: 'true | cat' });
  expect(warnings).toEqual([expect.stringMatching(warning)]);
});

// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are shell scripts
import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadCatalog } from '../../../src/daemon/catalog/load.js';
import { loadCommand, loadText, warningsOf } from '../../support/catalog.js';
import { scratch } from '../../support/scratch.js';

const BASHISMS = [
  'if [[ -e /etc/passwd ]]; then echo yes; fi',
  '[ "$HOME" == / ]',
  'if ((2 > 1)); then :; fi',
  'ls &> /dev/null',
  'ls |& cat',
  'ls >& out',
  'cat <<< a',
  'diff <(ls) <(ls)',
  "echo $'a\\tb'",
  'for i in {1..3}; do :; done',
  'mkdir -p /tmp/{a,b}',
  'echo ${HOME/a/b}',
  'echo "${HOME:0:2}"',
  'echo ${HOME^^}',
  'a=(1 2); :',
  'a=1; a+=2',
  'echo $RANDOM',
  '[ "$EUID" = 0 ]',
  'echo $((2 ** 3))',
  'echo -e "a\\n" | cat',
  'source /etc/profile; id',
  'function f { :; }',
  'set -euo pipefail; ls | cat',
  'set -o pipefail 2>&- || true',
  'read -t 1 x',
  'trap "echo failed" ERR; id',
  'exec 200> lock',
  'echo > /dev/tcp/localhost/1',
];

test.each(BASHISMS)('%j is a warning in a POSIX shell, and shows the fix', (cmd) => {
  expect(warningsOf({ cmd, shell: 'dash' })).toEqual([expect.stringContaining('"shell: bash"')]);
});

test.each(BASHISMS)('%j has no warning in bash', (cmd) => {
  expect(warningsOf({ cmd, shell: 'bash' })).toEqual([]);
});

test.each([
  'grep "[[:alpha:]]" f | tr -d [[:space:]]',
  'echo \'[[ a ]] &> ${a/b} {1..2}\' "a == b" # [[',
  "cat <<'EOF'\n[[ $RANDOM ]]\nEOF",
  'echo "${A:-x}" "${A#*/}" "${#A}" "${A:+y}" $((1 + 2)) "a$" 2>&1 >&2',
  'HOSTNAME=$(hostname); echo $HOSTNAME "${UID:-0}"',
  "find . -exec ls {} + | awk '{print $1,$2}'",
  'curl -s http://localhost/{a,b}',
  'case $A in source) ;; select | let) ;; esac',
  '((cd /; ls) | cat)',
  'read -r line; trap "" INT; set -eu; f() { local x; echo "$1"; }',
  'echo -e a',
  '[ "$A" = -v ] || [ "$A" = == ]',
  'echo "“quoted” – prose" it’s | cat',
  'echo $HOSTDIR$HOSTFILE',
])('%j is plain POSIX, and has no warning', (cmd) => {
  expect(warningsOf({ cmd, shell: 'dash' })).toEqual([]);
});

test.each([
  [{ cmd: 'id', only_if: '[[ -e /x ]]', shell: 'dash' }, /in "only_if", dash misreads "\[\["/],
  [{ cmd: ['dash', '-c', '[[ -e /x ]]'] }, /dash misreads "\[\["/],
  [{ cmd: '#!/usr/bin/python3\nprint 1' }, /"#!" line is passed over/],
  [{ cmd: '#!/bin/dash\nid', shell: 'bash' }, /"shell" has no effect/],
  [{ cmd: 'check_load -w $ARG1$' }, /\$ARG1\$ is a Nagios macro/],
  [{ cmd: ['check_ping', '-H', '$HOSTADDRESS$'] }, /\$HOSTADDRESS\$ is a Nagios macro/],
  [{ cmd: 'df $1' }, /\$1 is always empty/],
  [{ cmd: ['df', '{{foca_args}}'] }, /is not a placeholder/],
  [{ cmd: 'df –h' }, /"–h" starts with a typographic dash/],
  [{ cmd: ['df', '—human-readable'] }, /typographic dash/],
  [{ cmd: 'grep “a b” file' }, /typographic quote/],
  [{ cmd: 'df -h\u00a0/' }, /no-break space/],
  [{ cmd: ['df', '-h\u200b'] }, /invisible character U\+200B/],
])('%j is a warning', (keys, warning) => {
  expect(warningsOf(keys)).toEqual([expect.stringMatching(warning)]);
});

test.each([
  ['[“*”]', /typographic quotes in "“\*”"/],
  ['["log_*"]', /:2:38: no command matches "log_\*"/],
  ['"id, df"', /write several names as a list/],
])('access to %s is a warning', (commands, warning) => {
  const { warnings } = loadText(`commands: {id: {cmd: id}}\naccess: {a: {from: "::1", commands: ${commands}}}`);

  expect(warnings.join('\n')).toMatch(warning);
});

test('typographic quotes around any value but a description are a warning', () => {
  const { warnings } = loadText('commands:\n  a:\n    cmd: id\n    description: “Who”\n    env: {A: ‘b’}');

  expect(warnings).toEqual([expect.stringMatching(/:5:11: the typographic quotes in "‘b’"/)]);
});

test.each(['', '\n'])('an executable that holds only %j is a warning', (content) => {
  const dir = scratch({ 'commands.yaml': 'commands_dirs: bin', 'bin/check': content });
  chmodSync(join(dir, 'bin/check'), 0o755);
  const { warnings } = loadCatalog(join(dir, 'commands.yaml'), { timeoutMs: 1000 });

  expect(warnings).toEqual([expect.stringMatching(/bin\/check is empty/)]);
});

test.each([
  ['commands:\n  a:\n    cmd:\u00a0id\n', /:3:5: .*no-break space; type a plain one/],
  ['commands:\n  a: {cmd:\u00a0id}\n', /:2:7: .*no-break space/],
  ['commands:\n  a:\n    timeout: 1\n    cmd:\u00a0id\n', /:4:5: .*no-break space/],
  ['commands:\n\u00a0\u00a0a: {cmd: id}\n', /:2:1: .*no-break space/],
  ['commands:\n  a:\n    cmd:\u202fid\n', /:3:5: .*unusual space U\+202F/],
  ['commands:\n  a:\n    description:\u00a0A # b\n    cmd: id\n', /see line 3: .*no-break space/],
  ['commands:\n  a:\n    cmd:id\n', /:3:5: .*a space after its colon/],
  ['tags:\n  web: [web[01-03]]\n', /:2:\d+: .*must be in quotes, as in \["web\[01-03\]"\]/],
  ['commands:\n  a:\n    cmd: [ -e /x ] && id\n', /:3:\d+: .*starts with "\[" must be in quotes/],
  ['commands:\n  a:\n    cmd: [[ -e /x ]]\n', /:3:\d+: .*starts with "\[" in quotes/],
  ['{\n  "commands": {"a": {"cmd": "id"}}\n},\n', /:3:2: .*a comma too many/],
  ['{"commands": {"a": {"cmd": "id"}}},\n', /:1:35: .*a comma too many/],
  ['{\n  // ours\n  "commands": {}\n}\n', /a comment starts with "#"/],
])('%j is refused with its cause and place', (text, message) => {
  expect(() => loadText(text)).toThrow(message);
});

test.each([
  'commands:\n  a:\n    cmd: id # caf\xe9\n',
  'commands:\n  a:\n    cmd: id\n    description: it\'s "so # caf\xe9\n',
  'commands:\n  a:\n    cmd: |\n      id # caf\xe9\n',
])('a Windows-1252 byte in the trailing comment of %j loads', (text) => {
  expect(loadText(Buffer.from(text, 'latin1')).commands.size).toBe(1);
});

test.each(['cmd: "echo # caf\xe9"', 'cmd: |\n      echo "a # caf\xe9"'])(
  'the same byte in the value %j is refused',
  (key) => {
    expect(() => loadText(Buffer.from(`commands:\n  a:\n    ${key}\n`, 'latin1'))).toThrow(
      /:[34]: this line is not valid UTF-8/,
    );
  },
);

test.each([
  [{ cmd: 'id | cat', shell: 'python3' }, /"shell" takes the name or path of sh, bash/],
  [{ cmd: 'id | cat', shell: 'bash -e' }, /with no options/],
  [{ cmd: 'id', shell: 'bash', unless: 'if [[ a ]]; then' }, /in "unless", .*syntax error/],
  [{ cmd: 'id', keep: 'end' }, /one of head, tail/],
  [{ cmd: ['ls', ['-l']] }, /nested list needs the placeholder of a parameter with "optional: yes"/],
  [{ cmd: [['ls', '{%p%}']], params: { p: { optional: true } } }, /program cannot stand in a nested list/],
  [{ cmd: 'ls {%p%}', params: { p: { optional: true, default: 'a' } } }, /"optional" or "default", not both/],
  [{ cmd: 'ls {%p%}', params: { p: { default: ['a'] } } }, /needs "multiple: yes"/],
  [{ cmd: 'ls {%p%}', params: { p: { multiple: 1, default: ['a', 'b'] } } }, /may have at most 1/],
  [{ cmd: 'ls {%p%}', params: { p: { multiple: 0 } } }, /a number from 1 to 1024/],
  [{ cmd: 'id', creates: '/tmp/{%p%}', params: { p: { optional: true } } }, /"creates" is one path/],
  [{ cmd: 'id', unless: 'test -e {%p%}', params: { p: { multiple: true } } }, /loop over them/],
])('%j is an error', (keys, message) => {
  expect(() => loadCommand(keys)).toThrow(message);
});

test('a shell that is missing is a warning', () => {
  expect(loadCommand({ cmd: 'id | cat', shell: '/no/such/bash' }).warnings).toEqual([
    expect.stringMatching(/\/no\/such\/bash does not exist/),
  ]);
});

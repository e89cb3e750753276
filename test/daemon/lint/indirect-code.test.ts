// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are shell scripts
import { expect, test } from 'vitest';
import { loadCommand, warningsOf } from '../../support/catalog.js';

type Cmd = string | string[];

const each = (cmds: Cmd[]) => test.each(cmds.map((cmd): [Cmd] => [cmd]));
const keysOf = (cmd: Cmd, x: object = {}): object => ({ cmd, params: { x } });
const DOCUMENT = '<<EOF\nprint("{%x%}")\nEOF';
const RUNS_AS_CODE = /would run the caller's text as code/;

each([
  `PY=python3; $PY - ${DOCUMENT}`,
  `PY="python3 -u"; sudo $PY ${DOCUMENT}`,
  '"${PYTHON:-python3}" -c {%x%}',
  ': "${PYTHON:=python3}"; "$PYTHON" -c {%x%}',
  '$(command -v python3) -c {%x%}',
  'PY=$(which python3 || which python); "$PY" -c {%x%}',
  '`which perl` -e {%x%}',
  '$SHELL -c {%x%}',
  '"${SHELL:-/bin/sh}" -c {%x%}',
  'if [ -x /opt/bin/python ]; then PY=/opt/bin/python; else PY=python3; fi; $PY -c {%x%}',
  'for py in python3 python; do $py -c {%x%}; done',
  'SUDO=; $SUDO python3 -c {%x%}',
  '. ./settings; python3 $FLAGS -c {%x%}',
  'how=-c; python3 $how {%x%}',
  'run() { "$@"; }; run python3 -c {%x%}',
  'with() { "$1" -c "$2"; }; with python3 {%x%}',
  '#!/bin/bash\npy=(python3 -u); "${py[@]}" -c {%x%}',
])('an interpreter is recognised when it is named indirectly: %j', (cmd) => {
  expect(() => loadCommand(keysOf(cmd))).toThrow(RUNS_AS_CODE);
});

test('an interpreter is recognised when "env" names it', () => {
  expect(() => loadCommand({ ...keysOf('$PY -c {%x%}'), env: { PY: 'python3' } })).toThrow(RUNS_AS_CODE);
});

each([
  `py() { python3 -; }; py ${DOCUMENT}`,
  'py() { python3; }; outer() { py; }; echo {%x%} | outer',
  `t=$(mktemp); cat > "$t" ${DOCUMENT}\npython3 \${t}`,
  `t=/tmp/a.py; cat > $t ${DOCUMENT}\npython3 /tmp/a.py`,
  't=$(mktemp); u=$t; echo {%x%} > "$t"; python3 < "$u"',
  '{ echo a; echo {%x%}; echo b; } > job; cat job | python3',
  'echo {%x%} | tee job; echo b >> job; eval "$(cat job)"',
  'echo {%x%} > ./job; chmod +x job; ./job',
  'code() { echo "print($1)"; }; code {%x%} | python3',
  'cat <<EOF | python3\n$(echo {%x%})\nEOF',
])('a value is followed through functions and files: %j', (cmd) => {
  expect(() => loadCommand(keysOf(cmd))).toThrow(RUNS_AS_CODE);
});

each([
  'c={%x%}; [ -z "$c" ] && c=ls; eval "$c"',
  'c={%x%}; [ "$c" = "" ] && exit 1; eval "$c"',
  'c=ls; if [ -e /a ]; then c={%x%}; fi; eval "$c"',
  'c={%x%}; (c=ls); eval "$c"',
  'c={%x%}; c="ls $c"; eval "$c"',
  'c=ls; for i in 1 2; do eval "$c"; c={%x%}; done',
  'run() { eval "$c"; }; c={%x%}; run',
  'run() { eval "$c"; }; trap run EXIT; c={%x%}',
  'keep() { c=$1; }; keep {%x%}; eval "$c"',
  'echo {%x%} | while read -r c; do eval "$c"; done',
  ['docker', 'run', '--rm', '-it', '--name', 'a', 'alpine', 'sh', '-c', 'echo {%x%}'],
  ['docker', 'run', '--entrypoint', 'python3', 'app', '-c', '{%x%}'],
  ['nsenter', '-t', '1', '-m', 'sh', '-c', 'echo {%x%}'],
  ['python3', '-m', 'pdb', '-c', '{%x%}', 'job.py'],
  '. ./settings; ssh $SSH_ARGS {%x%}',
  'h=; . ./settings; ssh $h {%x%}',
  'h=; [ -e host ] && h=$(cat host); ssh $h {%x%}',
  'c={%x%}; flock /tmp/lock -c "ls $c"',
])('a value that arrives on any way through the script is an error: %j', (cmd) => {
  expect(() => loadCommand(keysOf(cmd))).toThrow(RUNS_AS_CODE);
});

each([
  'c={%x%}; [ "$c" = ls ] || exit 1; eval "$c"',
  'c={%x%}; case $c in a) echo a;; esac; eval "$c"',
  '#!/bin/bash\nc={%x%}; if [[ $c =~ ^[0-9]+$ ]]; then kill "$c"; else ssh box "pkill $c"; fi',
  `c={%x%}; echo "$c" | grep -Eq '^[a-z]+$' || echo odd; eval "$c"`,
  'c=$(echo {%x%} | sed s/a/b/); eval "$c"',
  ['some-wrapper', 'sh', '-c', 'echo {%x%}'],
  ['docker', 'run', 'node:20', '-e', '{%x%}'],
  ['systemd-run', '--scope', 'python3', '-c', '{%x%}'],
])('a value that may arrive is a warning: %j', (cmd) => {
  expect(warningsOf(keysOf(cmd))).toEqual([expect.stringMatching(RUNS_AS_CODE)]);
});

each([
  'c={%x%}; eval "$c"',
  'c={%x%}; ssh box "sudo $c"',
  `c={%x%}; ssh box "python3 -c '$c'"`,
  ['docker', 'exec', 'web', 'sh', '-c', '{%x%}'],
])('a plain word that a shell would run is a warning: %j', (cmd) => {
  expect(warningsOf(keysOf(cmd, { pattern: '[a-z]+' }))).toEqual([expect.stringMatching(/would (?:run|choose)/)]);
});

test('a message names the variable that holds the value', () => {
  expect(() => loadCommand(keysOf('out={%x%}; eval "$out"'))).toThrow('since $out holds {%x%}');
});

test('a command in arithmetic is refused with the advice to assign it first', () => {
  expect(() => loadCommand(keysOf('echo $(( $(wc -l < {%x%}) + 1 ))'))).toThrow(/to a variable first/);
});

test('that advice works', () => {
  expect(warningsOf(keysOf('n=$(wc -l < {%x%}); echo $((n + 1))'))).toEqual([]);
});

test('a boolean in the place of a program is refused with the test to write', () => {
  expect(() => loadCommand(keysOf('if {%x%}; then id; fi', { type: 'boolean' }))).toThrow('[ {%x%} = true ]');
});

test('functions that call each other many times over are checked in bounded time', () => {
  const functions = Array.from({ length: 30 }, (_, n) => `f${n}() { f${n + 1} "$1"; f${n + 1} "$1"; }`);
  expect(warningsOf(keysOf(`${functions.join('\n')}\nf0 {%x%}`))).toEqual([]);
});

// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are shell scripts
import { expect, test } from 'vitest';
import { warningsOf } from '../../support/catalog.js';

type Cmd = string | string[];

const each = (cmds: Cmd[]) => test.each(cmds.map((cmd): [Cmd] => [cmd]));
const warningsWith = (cmd: Cmd, x: object = {}): string[] => warningsOf({ cmd, params: { x } });

each([
  'ENV={%x%}; echo "deploying to $ENV"',
  'ENV={%x%} make deploy',
  'export ENV={%x%}; make deploy',
  ['env', 'ENV={%x%}', 'make', 'deploy'],
  'LD_FLAGS={%x%} make',
  'RAILS_ENV={%x%} bundle exec rake db:migrate',
  'PYTHONSTARTUP={%x%} python3 tool.py',
])('a variable that no program runs may hold a value: %j', (cmd) => {
  expect(warningsWith(cmd)).toEqual([]);
});

each([
  ['docker', 'run', '--name', 'node', '-p', '{%x%}', 'nginx'],
  ['docker', 'run', '-v', '/srv:/srv/node', '-e', 'NAME={%x%}', 'nginx'],
  ['docker', 'run', '-w', '/app/python', '-m', '{%x%}', 'nginx'],
  ['docker', 'run', '--rm', '-u', 'node', '-e', 'A={%x%}', 'node', 'npm', 'test'],
  ['docker', 'exec', 'php', 'grep', '-r', '{%x%}', '/app'],
  ['docker', 'exec', 'web', 'grep', 'python3', '-c', '{%x%}'],
  ['docker', 'compose', 'exec', 'php', 'bin/console', 'cache:clear', '{%x%}'],
  ['docker', 'exec', 'web', '{%x%}'],
  'echo {%x%} | docker exec -i web tee /tmp/php',
  'echo {%x%} | docker run -i --rm node',
  ['kubectl', 'exec', 'web', '--', 'pgrep', 'node', '-e', '{%x%}'],
  ['find', '/srv', '-exec', 'ls', '{}', ';', '-name', 'perl', '-newer', '{%x%}'],
  ['rsync', '-a', '/srv/node', '-e', '{%x%}', 'box:'],
  ['tar', 'czf', '/tmp/a.tgz', '/srv/php', '-B', '{%x%}'],
  ['git', 'log', 'sh', '--grep', '{%x%}'],
  ['useradd', '--shell', '/bin/bash', '-c', '{%x%}', 'bob'],
  ['supervisorctl', 'tail', 'node', '-{%x%}'],
  ['asdf', 'install', 'nodejs', '{%x%}'],
  ['gosu', 'node', 'ls', '{%x%}'],
  'echo {%x%} | notify-team node',
])('a name is not taken for an interpreter: %j', (cmd) => {
  expect(warningsWith(cmd)).toEqual([]);
});

each([
  ['perl', '-w', 'tool.pl', '-r{%x%}'],
  ['ruby', '-w', 'bin/tool', '-m{%x%}'],
  ['node', '--no-warnings', 'app.js', '--require={%x%}'],
  ['php8.2', '-n', 'tool.php', '-B', '{%x%}'],
  'm={%x%}; python3 -m pytest -m "$m"',
  'm={%x%}; python3 -u tool.py -c "$m"',
  'w={%x%}; flock /tmp/lock grep -c "$w" log',
  'w={%x%}; runuser -u app -- grep -c "$w" log',
  'w={%x%}; env -i ls -S "$w"',
  'p={%x%}; ssh box -p "$p" uptime',
  'h={%x%}; ssh $SSH_OPTS "$h" uptime',
  'h={%x%}; o="-q -p 22"; ssh $o "$h" uptime',
  'h={%x%}; awk -v h="$h" "{print \\$1}" hosts',
  'n={%x%}; command -v "$n"',
  'n={%x%}; sh ./job.sh "$n"',
  ['poetry', 'run', 'python', 'manage.py', '-c', '{%x%}'],
])('an argument beside the code is data: %j', (cmd) => {
  expect(warningsWith(cmd)).toEqual([]);
});

each([
  'log() { echo "$*"; }; as_app() { sh -c "$1"; }; log {%x%}; as_app "echo hi"',
  'log() { echo "$1"; }; run() { "$1" --version; }; log {%x%}; run ls',
  'log() { echo "$1"; }; remote() { ssh box "$1"; }; log {%x%}; remote uptime',
  'remote() { ssh "$1" "$2"; }; remote {%x%} uptime',
  'remote() { host=$1; shift; ssh "$host" "$@"; }; remote {%x%} df -h',
  'show() { local c=$1; echo "$c"; }; c=uptime; show {%x%}; eval "$c"',
  'same() { echo "$1"; }; a=$(same {%x%}); b=$(same ls); eval "$b"',
  'retry() { "$@" || retry "$@"; }; retry curl -f {%x%}',
  'run() { sh "$@"; }; echo {%x%}',
  'at() { echo "$1"; }; echo {%x%} | at noon',
  'cleanup() { eval "$1"; }; trap cleanup EXIT; set -- {%x%}; echo "$1"',
  '#!/bin/bash\nfunction say { echo "$1"; }\nfunction add() { echo $(($1 + 1)); }\nsay {%x%}; add 2',
  '#!/bin/bash\ncount() { local -i n=0; }\nname() { local n=$1; }\ncount; name {%x%}',
])('each call of a function has its own arguments: %j', (cmd) => {
  expect(warningsWith(cmd)).toEqual([]);
});

each([
  `n=$(awk -v u={%x%} -F: '$1==u{print $3}' /etc/passwd); awk "BEGIN{print $n+1}"`,
  `pid=$(jq -r --arg n {%x%} '.[$n].pid' a.json); sh -c "kill -0 $pid"`,
  'c=$(case {%x%} in a) echo ls;; *) echo df;; esac); sh -c "$c"',
  'c=$(for f in {%x%}; do echo ls; done); eval "$c"',
  'c=$(if [ -e {%x%} ]; then echo ls; else echo df; fi); eval "$c"',
  'n=$(sed -n 1p {%x%}); sh -c "kill $n"',
  'n=$(echo {%x%} | wc -c); awk "BEGIN{print $n/2}"',
  'n=$(echo {%x%} | grep -c a); awk "BEGIN{print $n/2}"',
  'n=$(echo {%x%} | sha256sum | cut -c1-8); ssh box "mkdir $n"',
  'n=$(echo {%x%} | tr -cd a-z0-9); ssh box "ls $n"',
  `n=$(echo {%x%} | sed 's/[^a-z]//g'); ssh box "ls $n"`,
  'n=$(echo {%x%} | base64); ssh box "echo $n | base64 -d > f"',
  'n=$(printf %d {%x%}); ssh box "sleep $n"',
  'n=$(echo {%x%} >&2; echo ls); eval "$n"',
  'v={%x%}; eval "ls ${v:+-l}"',
  '#!/bin/bash\nq=$(printf %q {%x%}); ssh box "ls $q"',
  '#!/bin/bash\nv={%x%}; ssh box "ls ${v@Q} ${v//[^a-z]/}"',
  'eval "$(ssh-agent -s)"; git pull origin {%x%}',
  'curl -fsS "http://localhost/$(echo {%x%})" | python3',
])('what a command makes of a value is not the value: %j', (cmd) => {
  expect(warningsWith(cmd)).toEqual([]);
});

each([
  'echo {%x%} | while read l; do python3 -V; done',
  'echo {%x%} | python3 --version',
  'echo {%x%} | node --check',
  'echo {%x%} | perl -v',
  'echo {%x%} | php -l',
  'echo {%x%} | ssh -N box',
  'echo {%x%} | while read h; do ssh -n "$h"; done',
  'echo {%x%} | while read l; do python3 < job.py; done',
  "echo {%x%} | while read l; do python3 <<'EOF'\nprint(1)\nEOF\ndone",
  'echo {%x%} | while read l; do echo "print(1)" | python3; done',
  'case {%x%} in node | python3) echo known;; esac',
  'echo {%x%} | xargs -n1 sh -c \'echo "$0"\'',
  'echo {%x%} | su app -c "wc -c"',
  'echo {%x%} | perl -pe1',
  'echo {%x%} > /dev/null; python3 /dev/null',
])('a value that is not the input of a script is left alone: %j', (cmd) => {
  expect(warningsWith(cmd)).toEqual([]);
});

each([
  'out=$(echo {%x%}); echo "$out"\nout=$(echo export A=1); eval "$out"',
  'for f in {%x%}; do wc -l "$f"; done\nfor f in ./a/*.sh; do sh -c "$f"; done',
  'c=uptime; eval "$c"; c={%x%}; echo "$c"',
  'c={%x%}; if [ -d "$c" ]; then c=ls; else c=df; fi; eval "$c"',
  'c={%x%}; case $c in a*) c=ls;; *) c=df;; esac; eval "$c"',
  'c=ls; if [ -e /a ]; then c={%x%}; echo "$c"; else eval "$c"; fi',
  'c=ls; if [ -e /a ]; then c={%x%}; echo "$c"; exit; fi; eval "$c"',
  'c={%x%}; cd /srv && c=ls && eval "$c"',
  'c=ls; (c={%x%}; echo "$c"); eval "$c"',
  'c=ls; c={%x%} printenv c; eval "$c"',
  'c={%x%}; read -r c < /etc/job; eval "$c"',
  't=$(mktemp); echo {%x%} > "$t"; t=$(mktemp); echo "print(1)" > "$t"; python3 "$t"',
  'a=$(mktemp); b=$(mktemp); echo {%x%} > "$a"; echo ls > "$b"; sh "$b" "$a"',
  'echo {%x%} > job; wc job; echo ls > job; sh job',
  't=/tmp/{%x%}.lock; trap \'rm -f "$t"\' EXIT; touch "$t"',
  '#!/bin/bash\nfor i in {%x%}; do echo "$i"; done; for ((i = 0; i < 3; i++)); do echo $((i)); done',
])('a variable or a file holds only what was last put in it: %j', (cmd) => {
  expect(warningsWith(cmd)).toEqual([]);
});

each([
  's={%x%}; case $s in nginx | haproxy) ssh box "restart $s";; esac',
  's={%x%}; case $s in nginx | haproxy) ;; *) exit 2;; esac; ssh box "restart $s"',
  'die() { echo "$1" >&2; exit 1; }\nn={%x%}\ncase $n in\n  "" | *[!0-9]*) die bad ;;\nesac\nawk "BEGIN{print $n}"',
  `s={%x%}; echo "$s" | grep -Eq '^[a-z]+$' || exit 2; ssh box "restart $s"`,
  '#!/bin/bash\nn={%x%}; [[ $n =~ ^[0-9]+$ ]] || exit 2; echo $((n + 1))',
  '#!/bin/bash\nn={%x%}; if [[ ! $n =~ ^[0-9]+$ ]]; then exit 2; fi; echo $((n + 1))',
  '#!/bin/bash\nn={%x%}; if [[ $n =~ ^(a|b)$ ]]; then ssh box "restart $n"; fi',
  `s={%x%}; if ! echo "$s" | grep -Eqx '[a-z]+'; then exit 2; fi; ssh box "restart $s"`,
])('a value that the script has found to be a plain word may stand in code: %j', (cmd) => {
  expect(warningsWith(cmd)).toEqual([]);
});

each([
  's={%x%}; ssh box "systemctl restart $s"',
  's={%x%}; su app -c "ls /srv/$s"',
  't=/tmp/{%x%}.lock; trap "rm -f $t" EXIT; touch "$t"',
  ['docker', 'exec', 'web', 'sh', '-c', 'tail /var/log/{%x%}.log'],
  'd=/srv/{%x%}; "$d/bin/status"',
  'd=/srv/{%x%}; . "$d/env"; bash "$d/run.sh"',
])('a plain word is only an argument in the code of a shell: %j', (cmd) => {
  expect(warningsWith(cmd, { pattern: '[a-z0-9_-]+' })).toEqual([]);
});

test.each([
  '(set -o pipefail) >/dev/null 2>&1 && set -o pipefail; ls | cat',
  '((echo a=b); echo c) | cat',
  '((cat </dev/null) && echo x)',
  'echo “hello”',
  'echo He said ‘go’ | logger',
  'case $A in (a) echo 1;; (*) echo 2;; esac',
])('the valid script %j has no warning', (cmd) => {
  expect(warningsOf({ cmd, shell: 'dash' })).toEqual([]);
});

test.each([
  'read -r n _ < /proc/loadavg; awk "BEGIN{print $n}"; cat',
  'cat > data; python3 < job.py',
  'psql app',
  'python3 --version; cat',
])('a body that %j does not run is left alone', (cmd) => {
  expect(warningsOf({ cmd, stdin: true })).toEqual([]);
});

test('arguments after --version are not taken for a script', () => {
  expect(warningsOf({ cmd: 'node --version', args: true })).toEqual([]);
});

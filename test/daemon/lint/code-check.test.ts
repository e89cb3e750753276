// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are shell scripts
import { expect, test } from 'vitest';
import { loadCommand, loadText, warningsOf } from '../../support/catalog.js';

const ANY_TEXT = { pattern: '(?s).*', allow_dash: true };
const withParam = (cmd, p = {}, more = {}) => ({ cmd, params: { p }, ...more });
const each = (cmds) => test.each(cmds.map((cmd) => [cmd]));

each([
  'python3 - <<EOF\nprint("{%p%}")\nEOF',
  'python3 <<-EOF\n\tprint("{%p%}")\n\tEOF',
  'cd /tmp && sudo -u app /usr/bin/python3.11 -u - a <<EOF\n{%p%}\nEOF',
  '<<EOF perl\n{%p%}\nEOF',
  'cat <<EOF | tr a b | node\n{%p%}\nEOF',
  'cat <<EOF |\n{%p%}\nEOF\nruby',
  'echo {%p%} | php',
  'echo {%p%} |\n  (cd /; lua)',
  '{ echo a; echo {%p%}; } | python3',
  'for x in 1; do echo {%p%}; done | python3',
  'if true; then python3; fi <<EOF\n{%p%}\nEOF',
  'x=$(python3 /dev/stdin <<EOF\n{%p%}\nEOF\n)',
  'x={%p%}; y="a $x"; python3 - <<EOF\n$y\nEOF',
  'x=$(echo {%p%} | tr a b); eval "$x"',
  'f() { eval "$1"; }; f {%p%}',
  'bash -s -- a <<EOF\n{%p%}\nEOF',
  '. /dev/stdin <<EOF\n{%p%}\nEOF',
  'ssh box <<EOF\n{%p%}\nEOF',
  'ssh box "sudo python3 -" <<EOF\n{%p%}\nEOF',
  'su - app <<EOF\n{%p%}\nEOF',
  'sudo -i <<EOF\n{%p%}\nEOF',
  'echo {%p%} | at now',
  'awk -f - /etc/passwd <<EOF\n{%p%}\nEOF',
  'docker exec -i web python3 - <<EOF\n{%p%}\nEOF',
  'some-wrapper python3 - <<EOF\n{%p%}\nEOF',
  "echo {%p%} | xargs -I{} sh -c 'echo {}'",
  'cat <<EOF\n$(eval {%p%})\nEOF',
  '<<EOF cat | python3\n{%p%}\nEOF',
  'f=$(mktemp); cat > "$f" <<EOF\n{%p%}\nEOF\npython3 "$f"',
  'echo {%p%} > job.sh; sh job.sh',
  ['node', '--env-file', './env', '-e', '{%p%}'],
  ['docker', 'run', 'node', 'sh', '-c', 'echo {%p%}'],
  'BASH_ENV={%p%} ./tool',
  ['env', 'BASH_ENV={%p%}', 'bash', '-c', 'true'],
  ['kubectl', 'exec', 'web', '--', 'sh', '-c', 'echo {%p%}'],
  ['find', '.', '-exec', 'sh', '-c', 'echo {%p%}', ';'],
  ['python3', '-cprint("{%p%}")'],
  ['perl', '-eprint "{%p%}"'],
  ['node', '--eval=f("{%p%}")'],
  ['lua', '-e', 'print("{%p%}")'],
  ['ssh', '-o', 'ProxyCommand=nc {%p%} 22', 'box', 'id'],
  ['sh', '-c', 'eval "$1"', 'sh', '{%p%}'],
])('text that reaches an interpreter is an error: %j', (cmd) => {
  expect(() => loadCommand(withParam(cmd))).toThrow(
    /commands.yaml:1:\d+: command "x": in "cmd", .* code.*; pass the value/,
  );
});

test('a value that reaches an interpreter through its variable is an error', () => {
  const keys = withParam('python3 - <<EOF\nprint("$NAME")\nEOF', { env: 'NAME' });
  expect(() => loadCommand(keys)).toThrow(/python3 would run/);
});

test('a guard is checked as a command is', () => {
  expect(() => loadCommand(withParam('id', {}, { unless: 'echo {%p%} | perl' }))).toThrow(
    /in "unless", perl would run/,
  );
});

each([
  '[[ {%p%} -eq 1 ]]',
  '[[ -n a && ( 1 -lt "{%p%}" ) ]]',
  '[[ -v {%p%} ]]',
  'test -v {%p%}',
  '[ {%p%} {%p%} ]',
  'x={%p%}; [ $x = 1 ]',
  'x={%p%}; [[ x -gt 1 ]]',
  'x={%p%}; echo $((x + 1))',
  'x={%p%}; ((x > 1))',
  'x={%p%}; for ((i = 0; i < x; i++)); do :; done',
  'x={%p%}; let y=x',
  'x={%p%}; echo "${a[x]}"',
  'x={%p%}; echo "${HOME:$x}"',
  'x={%p%}; echo "${!x}"',
  'x={%p%}; echo "${x@P}"',
  'for x in {%p%}; do echo $((x)); done',
  'read -r x <<< {%p%}; echo $((x))',
  'cat <<EOF\n$(({%p%}))\nEOF',
  'echo $(($(echo {%p%})))',
  'a[ {%p%} ]=1',
  '"read" {%p%} <<< a',
  'command -p read {%p%}',
  'echo >&{%p%}',
  'echo {%p%}; echo $((_))',
  'x={%p%}; echo ${y:-$((x))}',
  'x={%p%}; echo `eval echo $x`',
  'x={%p%}; : ${y:=$x}; echo $((y))',
  '[[ {%p%} =~ (.*) ]]; echo $((BASH_REMATCH[1]))',
  'set -- a {%p%}; shift; echo $(($1))',
  'declare -a a; declare a={%p%}',
  "env x={%p%} bash -c 'echo $((x))'",
  'f() { echo {%p%}; }; x=$(f); echo $((x))',
  'a[{%p%}]=1',
  'a=([{%p%}]=1)',
  'declare -i n={%p%}',
  'declare -i n; n={%p%}',
  'f() { local -i n=$1; }; f {%p%}',
  'declare -n r={%p%}',
  'declare -a a={%p%}',
  'declare {%p%}=1',
  'export {%p%}',
  'printf -v {%p%} x',
  'printf {%p%} x | cat',
  'read {%p%}',
  'unset {%p%}',
  'RANDOM={%p%}; :',
  'python3 <<< {%p%}',
  'source <(echo {%p%})',
  'python3 <(echo {%p%})',
  'perl < <(echo {%p%})',
  ['bash', '-c', 'echo $(($1))', 'bash', '{%p%}'],
])('text that bash would evaluate is an error: %j', (cmd) => {
  expect(() => loadCommand(withParam(cmd, ANY_TEXT, { shell: 'bash' }))).toThrow(
    /would (?:evaluate|run) the caller's text/,
  );
});

test('a body that bash would evaluate is an error', () => {
  expect(() => loadCommand({ cmd: 'read -r n; echo $((n))', shell: 'bash', stdin: true })).toThrow(/would evaluate/);
});

each([
  '[[ {%p%} == a* && -n {%p%} ]]',
  '[[ {%p%} =~ ^(a|b)$ ]]',
  '[ {%p%} -eq 1 ]',
  '[[ {%p%} =~ ^([0-9]+)$ ]] && echo $((BASH_REMATCH[1]))',
  'x={%p%}; [[ ${#x} -gt 1 ]]',
  'x={%p%}; echo $((${#x} + 1)) "${x:-none}" "${x:0:2}" "${x//a/b}"',
  'n=$(wc -l < {%p%}); ((n > 1))',
  '[[ $(echo {%p%} | wc -c) -gt 1 ]]',
  'declare -A seen; x={%p%}; seen[$x]=1',
  'f() { local x={%p%}; printf -v y %s "$x"; }; f',
  'a=({%p%} b); echo "${a[@]}" &> /dev/null {%p%}',
  'read -r -p {%p%} x',
  'while read -r x; do echo "$x"; done < <(echo {%p%})',
])('text that stays data in bash loads with no warning: %j', (cmd) => {
  expect(warningsOf(withParam(cmd, ANY_TEXT, { shell: 'bash' }))).toEqual([]);
});

each([
  "python3 - {%p%} <<'EOF'\nimport sys; print(sys.argv[1])\nEOF",
  "echo {%p%}; python3 <<'EOF'\nprint(1)\nEOF",
  'echo {%p%} | python3 -m json.tool',
  'echo {%p%} | python3 tool.py',
  'echo {%p%} | perl -pe s/a/b/',
  "echo {%p%} | awk '{print $1}' | sed s/a/b/",
  'echo {%p%} | ssh box tee file',
  'cat > python3 <<EOF\n{%p%}\nEOF',
  'pid=$(pgrep {%p%}); sh -c "kill $pid"',
  'x={%p%}; echo $((x + 1))',
  'run() { "$@"; }; run ls {%p%}',
  '#!/bin/bash\nx={%p%}; [ -z $x ]',
  'zcat {%p%} | psql app',
  'echo {%p%} | xargs rm',
  ['grep', '-e', 'perl', '-e', '{%p%}'],
  ['docker', 'exec', 'web', 'sh', '-c', 'echo "$1"', 'sh', '{%p%}'],
  ['docker', 'logs', 'node', '{%p%}'],
  ['kubectl', 'patch', 'node', '-p', '{%p%}'],
  ['php', 'tool.php', '-R', '{%p%}'],
  'echo {%p%} > data; python3 tool.py data',
  ['docker', 'run', 'python', 'ls', '{%p%}'],
  ['sed', '-n', '1p', '{%p%}'],
])('text that stays data loads with no warning: %j', (cmd) => {
  expect(warningsOf(withParam(cmd))).toEqual([]);
});

test.each([
  [['ssh', 'box', 'restart', '{%p%}'], { choices: ['nginx', 'php8.2-fpm'] }],
  [['sh', '-c', 'sleep {%p%}'], { type: 'integer' }],
  ['echo $(({%p%} + 1))', { type: 'integer' }],
  ['python3 - <<EOF\nprint("{%p%}")\nEOF', { choices: ['New York'] }],
  ['python3 - <<EOF\nprint({%p%})\nEOF', { pattern: '[0-9]{1,3}' }],
  [['sed', 's/a/{%p%}/', 'file'], { pattern: '[a-z]+' }],
])("the operator's own words may stand in code: %j with %j", (cmd, param) => {
  expect(warningsOf(withParam(cmd, param))).toEqual([]);
});

test.each([
  [['ssh', 'box', 'restart', '{%p%}'], { choices: ['a; b'] }],
  [['ssh', 'box', '{%p%}'], { pattern: '[a-z]+' }],
  [['{%p%}'], { choices: ['id'] }],
])('%j with %j is an error', (cmd, param) => {
  expect(() => loadCommand(withParam(cmd, param))).toThrow(/would (?:run|choose)/);
});

test('a default of "args: true" on an interpreter with no script is a warning', () => {
  const { warnings } = loadText('defaults: {args: true}\ncommands: {run: {cmd: node --no-warnings}}');
  expect(warnings.join()).toMatch(/with arguments, node would run/);
});

test('a choice that may be an option does not hide the text after it', () => {
  const keys = { cmd: ['sh', '{%how%}', '{%p%}'], params: { how: { choices: ['-c'] }, p: {} } };
  expect(() => loadCommand(keys)).toThrow(/sh would run/);
});

test.each([
  [withParam(['psql', '-c', "select '{%p%}'"]), /psql would run/],
  [withParam(['sed', 's/a/{%p%}/', 'file']), /sed would run/],
  [withParam(['python3', '/opt/{%p%}.py']), /choose the script/],
  [withParam('x={%p%}; $x'), /choose the program/],
  [withParam('python3 - <<EOF\nprint("{%p%}")\nEOF', { pattern: '[a-z]+' }), /python3 would run/],
  [{ cmd: 'python3', stdin: true }, /python3 would run/],
])('a less certain case is a warning: %j', (keys, warning) => {
  expect(warningsOf(keys)).toEqual([expect.stringMatching(warning)]);
});

test.each([
  [['sudo', '-u', '{%p%}', 'id'], { multiple: true }],
  ['sudo -u {%p%} id | cat', { multiple: true }],
  [['timeout', '{%p%}', 'echo', '{%text%}'], { optional: true, type: 'integer' }],
  ['timeout {%p%} echo {%text%} | cat', { optional: true, type: 'integer' }],
])('a word more or less may not move a value to the place of the program: %j', (cmd, p) => {
  expect(() => loadCommand({ cmd, params: { p, text: { env: 'TEXT' } } })).toThrow(/choose the program/);
});

function refusalOf(keys) {
  try {
    return loadCommand(keys) && 'it loads';
  } catch (error) {
    return error.message;
  }
}

test.each([
  ['ssh box ./refresh.sh {%p%}', 'p={%p%}; ssh box ./refresh.sh "$p"'],
  [['ssh', 'box', './refresh.sh --all', '--id={%p%}'], `p={%p%}; ssh box './refresh.sh --all' --id="$p"`],
  ['ssh box "./refresh.sh {%p%}_old"', 'p={%p%}; ssh box "./refresh.sh ${p}_old"'],
  ["su app -c './refresh.sh {%p%}'", `p={%p%}; su app -c './refresh.sh '"$p"''`],
])('a plain word in the code of %j is refused with the form that loads', (cmd, form) => {
  for (const pattern of ['[a-z0-9]+', '[0-9]+']) {
    expect(refusalOf(withParam(cmd, { pattern })).split('write it as the string: ')[1]).toBe(form);
    expect(warningsOf(withParam(form, { pattern }))).toEqual([]);
  }
});

test('a long script is not repeated in that message', () => {
  const keys = withParam('cd /\nssh box ./refresh.sh {%p%}', { pattern: '[a-z]+' });

  expect(refusalOf(keys)).toMatch(/start the script with p=\{%p%\}; and write "\$p" in its place$/);
});

test.each([
  ['ssh box ./refresh.sh {%p%}', {}],
  ['ssh box ./refresh.sh {%p%}', { pattern: '.+' }],
  ['ssh box ./refresh.sh {%p%}', { choices: ['a; b'] }],
  ['ssh box sudo {%p%}', { pattern: '[a-z]+' }],
  ['python3 -c {%p%}', { pattern: '[a-z]+' }],
])('no variable is suggested for %j with %j, since it would be no safer', (cmd, param) => {
  expect(refusalOf(withParam(cmd, param))).toMatch(/pass the value as an argument/);
});

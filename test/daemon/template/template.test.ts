import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { renderArgv } from '../../../src/daemon/command/argv.js';
import { compileAndLint } from '../../../src/daemon/lint/lint.js';
import { TemplateError } from '../../../src/daemon/template/placeholder.js';
import { shellNamed } from '../../../src/daemon/template/shell.js';
import { OpenQuoteError, quoteWord, splitWords } from '../../../src/shared/text/words.js';

const render = (cmd, args = [], params = {}) =>
  renderArgv(compileAndLint(cmd, '/etc/foca').template, { args, params: new Map(Object.entries(params)) });
const shells = ['/bin/sh', '/bin/bash'].filter((shell) => existsSync(shell));
const output = (shell, ...call) => execFileSync(shell, render(...call).slice(1), { cwd: '/', encoding: 'utf8' });

const shellish = fc.constantFrom(
  ...'\'"\\$`(){}[]*?;&|<>\n\t -=#!~%aé',
  '$(id)',
  '$IFS',
  '{%foca_args%}',
  '{%p%}',
  '$((',
  '<<',
  'EOF',
  'case ',
  ' in ',
);
const anyText = fc.oneof(
  fc.string({ unit: shellish }),
  fc.string({ unit: 'binary' }).map((text) => text.replaceAll('\0', '')),
);

test.each(shells)(
  'any words reach the program unchanged through %s: bare, quoted and glued, in a pipeline',
  (shell) => {
    const cmd = `printf '%s\\0' {%foca_args%} "{%foca_args%}" '{%foca_args%}' a{%foca_args%}z {%p%} "q {%p%}" 's {%p%}' --x={%p%} | cat`;
    const property = fc.property(fc.array(anyText, { maxLength: 4 }), anyText, (args, p) => {
      const all = args.join(' ');
      const words = [...args, all, all, `a${all}z`, p, `q ${p}`, `s ${p}`, `--x=${p}`];
      expect(output(shell, cmd, args, { p })).toBe(`${words.join('\0')}\0`);
    });
    fc.assert(property, { seed: 20, numRuns: 150 });
  },
);

test.each([
  ['echo "$(printf "<%s>" {%p%} "{%p%}")"', '<V><V>\n'],
  ['cat <<EOF\n"{%p%}" \'{%p%}\nEOF\nprintf "<%s>" {%p%}', '"V" \'V\n<V>'],
  ["cat <<-'EOF'\n\tit's\n\tEOF\nprintf '<%s>' {%p%}", "it's\n<V>"],
  ["# it's {%unknown%}\nprintf '<%s>' {%p%}", '<V>'],
  ['x={%p%}; f() { printf "<%s>" "$x" {%p%}; }; f other', '<V><V>'],
  ['echo "$(case a in a) printf "<%s>" {%p%};; esac)"', '<V>\n'],
  ['printf "<%s>" \\\n  "\\"{%p%}" a#{%p%} | cat', '<"V><a#V>'],
  ['for x in {%foca_args%}; do printf "<%s>" "$x"; done', '<V><V>'],
])('a value stays one word in %j', (cmd, expected) => {
  const value = '* $(id)  "';

  for (const shell of shells)
    expect(output(shell, cmd, [value, value], { p: value })).toBe(expected.replaceAll('V', value));
});

test.each([
  ['/bin/df -h {%foca_args%}', ['/bin/df', '-h', 'a', 'b c']],
  ['grep "{%foca_args%}" \'x y\'\n', ['grep', 'a b c', 'x y']],
  ['./bin/tool --n={%p%} ""', ['/etc/foca/bin/tool', '--n=v', '']],
  [
    ['echo', '$HOME | x', '{% foca_args %}', '-{%foca_args%}'],
    ['echo', '$HOME | x', 'a', 'b c', '-a b c'],
  ],
])('%j runs with no shell', (cmd, argv) => {
  expect(render(cmd, ['a', 'b c'], { p: 'v' })).toEqual(argv);
});

test.each(['exit 3', 'A=1 env', 'ls *', 'echo ~', 'a\nb', 'echo "$A"', 'a > b', 'cd /'])('%j needs a shell', (cmd) => {
  expect(render(cmd)[0]).toBe('/bin/sh');
});

test.each(
  [
    '{%p%} x',
    '/usr/bin/{%p%}',
    'ls | {%foca_args%}',
    'if {%p%}; then :; fi',
    'A=1 {%p%}',
    '"$(echo {%p%})" x',
    'sudo -n -u root {%p%}',
    'env A=1 {%p%}',
    'timeout 5 nice {%p%}',
    'eval echo {%p%}',
    'sh -c "echo {%p%}"',
    'sudo bash -ec {%p%}',
    'echo {%p%} | sh',
    'echo $(({%p%} + 1))',
    'echo `echo {%p%}`',
    'echo $' + '{x:-{%p%}}',
    'echo $' + '{%p%}',
    "awk '{print {%p%}}'",
    'ssh db1 ls {%p%}',
    "cat <<'E'\n{%p%}\nE",
    'echo "open',
    '',
    '# only a comment',
    ['{%p%}'],
    ['a={%p%}'],
    ['sh', '-c', 'echo {%p%}'],
    ['bash', '{%foca_args%}'],
    ['su', 'app', '-c', '{%p%}'],
    ['python3', '-c', 'print({%p%})'],
    [],
  ].map((cmd) => [cmd]),
)('%j is refused at load', (cmd) => {
  expect(() => render(cmd)).toThrow(TemplateError);
});

test.each(
  [
    'sudo -n -u {%p%} id',
    'env A={%p%} id',
    'timeout {%p%} id',
    "awk -v n={%p%} '{print n}' {%p%}",
    'grep -c {%p%} f',
    ['sh', '-c', 'echo "$1"', 'sh', '{%p%}'],
    ['sh', 'script.sh', '{%p%}'],
  ].map((cmd) => [cmd]),
)('%j is allowed', (cmd) => {
  expect(render(cmd, [], { p: 'VALUE' }).join()).toContain('VALUE');
});

test('any script compiles or is refused clearly, and no value ever enters its text', () => {
  const property = fc.property(fc.string({ unit: shellish, maxLength: 30 }), (script) => {
    try {
      const argv = render(`echo | cat ${script}`, ['MARK'], { p: 'MARK' });
      expect(argv.slice(0, 5).join()).not.toContain('MARK');
    } catch (error) {
      if (!(error instanceof TemplateError)) throw error;
    }
  });
  fc.assert(property, { seed: 21, numRuns: 3000 });
});

test('a script that nests too deeply is refused', () => {
  expect(() => render('$('.repeat(1000).replaceAll('(', '( '))).toThrow(/nested deeper/);
});

test('quoted words split back into themselves', () => {
  const property = fc.property(fc.array(anyText), (words) => {
    expect(splitWords(words.map(quoteWord).join(' '))).toEqual(words);
  });

  fc.assert(property, { seed: 22, numRuns: 1000 });
});

test('any text splits or is refused', () => {
  const property = fc.property(anyText, (text) => {
    try {
      expect(splitWords(text).join('').length).toBeLessThanOrEqual(text.length);
    } catch (error) {
      if (!(error instanceof OpenQuoteError)) throw error;
    }
  });

  fc.assert(property, { seed: 22, numRuns: 1000 });
});

test('backslashes escape as they do in a shell', () => {
  expect(splitWords(`a\\ b "c\\"d\\e" 'f\\' ""`)).toEqual(['a b', 'c"d\\e', 'f\\', '']);
});

test.each([
  ['bash', `$'a\\'{%p%}' "$(cat <<< {%p%}.)"`],
  ['sh', `"a'"{%p%} {%p%}.`],
])('any repeated values reach the program unchanged under shell: %s, beside free arguments', (name, quoted) => {
  const cmd = `printf '%s\\0' {%many%} {%foca_args%} '<{%many%}>' ${quoted} | cat`;
  const { template } = compileAndLint(cmd, '/', { shell: shellNamed(name, '/') });
  const texts = (minLength) => fc.array(anyText, { minLength, maxLength: 11 });
  const property = fc.property(texts(1), texts(0), anyText, (many, args, p) => {
    const [shell, ...argv] = renderArgv(template, { args, params: new Map(Object.entries({ many, p })) });
    const words = [...many, ...args, `<${many.join(' ')}>`, `a'${p}`, `${p}.`];
    expect(execFileSync(shell, argv, { cwd: '/', encoding: 'utf8' })).toBe(`${words.join('\0')}\0`);
  });
  fc.assert(property, { seed: 25, numRuns: 80 });
});

import { chmodSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { loadCatalog } from '../../../src/daemon/catalog/load.js';
import { renderArgv } from '../../../src/daemon/command/argv.js';
import { addressNumber, networkContains, parseNetwork } from '../../../src/shared/protocol/network.js';
import { scratch } from '../../support/scratch.js';

const loadIn = (dir) => loadCatalog(join(dir, 'commands.yaml'), { timeoutMs: 60_000 });
const load = (text, files = {}) => loadIn(scratch({ 'commands.yaml': text, ...files }));
const argv = (catalog, name) => renderArgv(catalog.commands.get(name).template, { args: [], params: new Map() });
const command = (keys) => `commands:\n  a:\n    cmd: id\n    ${keys}`;

test('scalars mean what they say', () => {
  const catalog = load(
    'commands:\n  true: {cmd: true, capture_all: Y}\n  010: {cmd: [head, -n, 010, null, ~, 1e3], stream: Off}\n  constructor: {cmd: id}',
  );

  expect(argv(catalog, 'true')).toEqual(['true']);
  expect(argv(catalog, '010')).toEqual(['head', '-n', '010', 'null', '~', '1e3']);
  expect([catalog.commands.get('true').captureAll, catalog.commands.get('010').stream, catalog.commands.size]).toEqual([
    true,
    false,
    3,
  ]);
});

test('anchors and merge keys work, and a key of its own wins', () => {
  const { commands } = load(
    'x-base: &base {cmd: id, timeout: 5, cache: 1m}\ncommands:\n  a: {timeout: 2s, <<: *base}\n  b: *base\n---\n',
  );

  expect(commands.get('a')).toMatchObject({ timeoutMs: 2000, cacheMs: 60_000 });
  expect(commands.get('b').timeoutMs).toBe(5000);
});

const SAMPLE = 'commands:\n  a:\n    cmd: |\n      echo é\n      echo b\n';
test.each([
  ['a byte-order mark', Buffer.from(`\ufeff${SAMPLE}`)],
  ['CRLF', Buffer.from(SAMPLE.replaceAll('\n', '\r\n'))],
  ['UTF-16 LE', Buffer.from(`\ufeff${SAMPLE}`, 'utf16le')],
  ['UTF-16 BE', Buffer.from(`\ufeff${SAMPLE}`, 'utf16le').swap16()],
  ['an old code page in a comment', Buffer.concat([Buffer.from('# caf\xe9\r\n', 'latin1'), Buffer.from(SAMPLE)])],
  ['UTF-16 with no mark', Buffer.from(SAMPLE, 'utf16le')],
])('a file saved with %s reads the same', (_, bytes) => {
  expect(argv(load(bytes), 'a')).toContain('echo é\necho b');
});

const bomb = Array.from({ length: 9 }, (_, n) => `x-${n + 1}: &a${n + 1} [${Array(9).fill(`*a${n}`)}]`).join('\n');

test.each([
  [command('timout: 1'), ':4:5: unknown key "timout" in command "a"; did you mean "timeout"?'],
  [command('timeout: -1'), ':4:14: "timeout" in command "a": expected a time above 0'],
  [command('timeout: 0'), 'expected a time above 0'],
  [command('timeout: 30d'), 'up to 24d'],
  [command('timeout:'), 'not nothing'],
  [command('stream: maybe'), 'expected yes or no, not "maybe"'],
  [command('args: {mx: 1}'), 'unknown key "mx" in commands.a.args; did you mean "max"?'],
  [command('args: [a]'), 'expected yes or no or a map, not a list'],
  [command('args: {pattern: "(?=a)"}'), 'bad pattern'],
  [command('methods: [PUT]'), 'one of GET, POST'],
  [command('rate_limit: 10'), 'a rate such as 10/m'],
  [command('env: {FOCA_REQUEST_ID: x}'), 'only the daemon sets'],
  [command('params: {p: {env: LD_PRELOAD}}'), 'a caller cannot set the variable "LD_PRELOAD"'],
  [command('params: {p: {type: path}}'), 'needs "under"'],
  [command('params: {p: {min: 1}}'), '"min" needs "type: integer"'],
  [command('params: {p: {choices: [a], default: b}}'), 'bad value in "default"'],
  [command('params: {args: {}}'), 'cannot name a parameter'],
  [command('unless: test {%nam%}\n    params: {name: {}}'), 'nothing fills {%nam%}; did you mean "name"?'],
  [command('stream: yes\n    cache: 5'), 'cannot be cached'],
  ['commands:\n  a: {cmd: id}\n  a: {cmd: ls}', ':3:3: duplicate key "a", first used on line 2'],
  ['commands:\n  a: {timeout: 1}', ':2:3: command "a": "cmd" is missing'],
  ['commands:\n  a: id', '"a" in commands: expected a map such as { cmd: uptime }, not text'],
  ['commands:\n  a/b: {cmd: id}', 'cannot name a command'],
  ['commands:\n  a: {cmd: "a | b", args: true}', 'never appended to a shell script'],
  ['commands:\n  a: {cmd: [sh, -c], args: true}', "sh would run the caller's text as code"],
  ['commands:\n  a:\n    cmd: ! test -e x', 'must be in quotes'],
  ['commands:\n  __proto__: {cmd: id}', 'cannot be used as a key'],
  ['commands:\n  a:\n    cmd: [echo, {%p%}]', 'starts with a placeholder must be in quotes'],
  ['commands:\n  a:\n    cmd:\u00a0id\n    timeout: 1', ':3:5: invalid YAML: this line has a no-break space'],
  ['```yaml\ncommands: {}\n```', 'Markdown fence'],
  [command('unless: if true; then echo'), /:4:5: command "a": in "unless", .*syntax error/i],
  ['acess: {}', 'did you mean "access"?'],
  ['access:', 'expected a map, not nothing'],
  ['access: {a: {commands: "*"}}', 'has no condition'],
  ['access: {a: {form: 10.0.0.0/8, cert: x, commands: "*"}}', 'did you mean "from"?'],
  ['access: {a: {from: , cert: x, commands: "*"}}', 'not nothing'],
  ['access: {a: {from: [], commands: "*"}}', '"from" is empty'],
  ['access: {a: {from: 10.0.0.0/33, commands: "*"}}', 'a network such as'],
  ['access: {a: {from: 10.0.0.1}}', '"commands" in access.a is missing'],
  ['access: {a: {token_sha256: foca_abc, commands: "*"}}', /^(?!.*foca_abc).*64 hexadecimal digits/],
  ['', ':1:1: the file is empty'],
  ['# nothing yet\n', 'the file is empty'],
  ['commands: {}\n---\naccess: {}', 'a second YAML document'],
  ['include: commands.yaml', 'includes itself'],
  ['include: gone.yaml', 'gone.yaml: cannot read'],
  [Buffer.from('commands:\n  a: {cmd: caf\xe9}', 'latin1'), ':2: this line is not valid UTF-8'],
  ['['.repeat(100_000), 'nested deeper than 32'],
  [`x-0: &a0 a\n${bomb}`, 'aliases expand to more than'],
  ['x-a: &a [*a]', 'no anchor "a" is defined above'],
  ['#'.repeat(1_100_000), 'larger than the limit of 1 MiB'],
])('fault %# is refused with its cause', (text, message) => {
  expect(() => load(text)).toThrow(message);
});

describe('an included file', () => {
  const files = {
    'conf.d/b.yaml': 'defaults: {timeout: 2, env: {B: b}}\ncommands: {b: {cmd: ./tool, cache: no}}',
    'conf.d/c.yml': 'commands: {c: {cmd: id}}',
    'conf.d/c.yaml.dpkg-old': 'broken: [',
  };
  const main = 'include: [conf.d, missing.d]\ndefaults: {timeout: 9, cache: 5, env: {A: a}}\ncommands: {a: {cmd: id}}';

  test('adds its own defaults to those that it inherits', () => {
    const catalog = load(main, files);

    expect(catalog.commands.get('b')).toMatchObject({
      timeoutMs: 2000,
      cacheMs: undefined,
      env: { A: 'a', B: 'b' },
      cwd: expect.stringMatching(/conf.d$/),
    });
    expect(catalog.commands.get('c')).toMatchObject({ timeoutMs: 9000, cacheMs: 5000 });
  });

  test('resolves paths from itself', () => {
    const catalog = load(main, files);

    expect(argv(catalog, 'b')[0]).toMatch(/conf.d\/tool$/);
  });

  test('is a warning when its folder is missing', () => {
    const catalog = load(main, files);

    expect(catalog.warnings.join()).toMatch(/missing.d does not exist/);
  });

  test('may not repeat a name', () => {
    expect(() => load(main, { 'conf.d/x.yaml': 'commands: {a: {cmd: ls}}' })).toThrow(
      /x.yaml:1:12: "a" is already defined .*commands.yaml:3:12/,
    );
  });
});

describe('a folder of commands', () => {
  function withFolder() {
    const names = ['good', 'listed', '.hidden', 'good~', 'good.dpkg-old', 'good.bak', 'sub/inner', 'open'];
    const files = Object.fromEntries(names.map((name) => [`bin/${name}`, '#!/bin/sh\n']));
    const dir = scratch({
      ...files,
      'bin/README': 'text',
      'commands.yaml': 'commands_dir: bin\ncommands: {listed: {cmd: id}}',
    });
    chmodSync(join(dir, 'bin/open'), 0o777);
    symlinkSync('good', join(dir, 'bin/link'));
    return dir;
  }

  test('offers its executables, and passes over the rest', () => {
    const catalog = loadIn(withFolder());

    expect([...catalog.commands.keys()]).toEqual(['good', 'link', 'listed']);
  });

  test('lets its commands take arguments', () => {
    const catalog = loadIn(withFolder());

    expect(catalog.commands.get('good').args.max).toBe(256);
  });

  test('gives way to a listed command', () => {
    const catalog = loadIn(withFolder());

    expect(argv(catalog, 'listed')).toEqual(['id']);
  });

  test('warns of a file that every user may write', () => {
    const catalog = loadIn(withFolder());

    expect(catalog.warnings).toEqual([expect.stringMatching(/open is passed over: every user may write/)]);
  });

  test('offers nothing when every user may write to it', () => {
    const dir = withFolder();

    chmodSync(join(dir, 'bin'), 0o777);

    expect([...loadIn(dir).commands.keys()]).toEqual(['listed']);
  });
});

test('appending arguments to a program that runs others is a warning', () => {
  expect(load('defaults: {args: true}\ncommands: {env: {cmd: env}}').warnings).toEqual([
    expect.stringMatching(/would choose the program/),
  ]);
});

test.each([
  ['10.0.0.0/8', '10.255.0.1', true],
  ['10.0.0.0/8', '11.0.0.0', false],
  ['127.0.0.0/8', '::ffff:127.0.0.1', true],
  ['0.0.0.0/0', '2001:db8::1', false],
  ['2001:db8::/32', '2001:db8:ffff::1', true],
  ['fe80::/10', 'fe80::1%eth0', true],
  ['::1', '::2', false],
])('%s holds %s: %s', (network, address, expected) => {
  expect(networkContains(parseNetwork(network), addressNumber(address))).toBe(expected);
});

test.each([
  ['commands: {a: {cmd: "if true; then echo"}}', /syntax error/i],
  ['commands: {a: {cmd: [ls, "|", wc]}}', /"\|" is only an argument/],
  ['commands: {a: {cmd: [ls -l]}}', /each word is an item/],
  ['commands: {a: {cmd: "echo {%p%}", params: {p: {secret: yes}}}}', /pass it by "env"/],
  ['commands: {status: {cmd: id}}', /only at \/foca\/status/],
  ['commands: {a: {cmd: id}}\naccess: {}', /nobody is admitted/],
])('%j loads with a warning', (text, warning) => {
  expect(load(text).warnings).toEqual([expect.stringMatching(warning)]);
});

// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are shell scripts
import { join } from 'node:path';
import { Validator } from '@seriousme/openapi-schema-validator';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { FocaServer } from '../../src/index.js';
import { request, startDaemon } from '../support/daemon.js';
import { linesOf } from '../support/processes.js';
import { scratch } from '../support/scratch.js';

const FORM = { 'content-type': 'application/x-www-form-urlencoded' };
const SHOW = ['printf', '[%s]'];
const serve = (x, options) => startDaemon({ commands: { x } }, options);
const textOf = async (daemon, path, options) => (await daemon.call(path, options)).text;

const BRANCH = 'if [[ -e /etc/passwd ]]; then echo yes; else echo no; fi';

test.each([
  { cmd: BRANCH, shell: 'bash' },
  { cmd: `#!/bin/bash\n${BRANCH}` },
  { cmd: `#!/usr/bin/env bash\n${BRANCH}` },
  { cmd: 'echo {ye,}s', shell: 'bash' },
  { cmd: 'echo yes', only_if: '[[ a == a ]]', shell: 'bash' },
  { cmd: '#!/bin/bash\necho yes', only_if: '[[ a == a ]]' },
])('bash runs %j', async (keys) => {
  expect(await textOf(await serve(keys), '/x')).toMatch(/^yes( s)?\n$/);
});

test('the options of a "#!" line hold', async () => {
  const daemon = await serve({ cmd: '#!/usr/bin/env -S bash -eo pipefail\nfalse | true\necho went on' });

  expect(await daemon.result('/x')).toMatchObject({ outcome: 'failed', stdout: '' });
});

test('bash reads no start-up file', async () => {
  const keys = { cmd: 'cat; echo done', shell: 'bash', stdin: true, env: { HOME: '.' } };
  const daemon = await serve(keys, { files: { '.bashrc': 'echo from bashrc' } });

  expect(await textOf(daemon, '/x', { body: 'in ' })).toBe('in done\n');
});

test.each(['sh', 'bash'])(
  'any repeated values reach the program through %s as exactly the words sent',
  async (shell) => {
    const v = { pattern: '(?s).*', allow_dash: true, multiple: true };
    const daemon = await serve({ cmd: `printf '%s\\0' {%v%} "<{%v%}>" | cat`, shell, params: { v } });
    const hostile = fc.string({ unit: fc.constantFrom(...'\'"\\$`(){},*?;&|<>\n\t -é%#!~', 'a[$(id)]', '{%v%}') });
    const property = fc.asyncProperty(fc.array(hostile, { minLength: 1, maxLength: 12 }), async (values) => {
      const text = await textOf(daemon, '/x', { json: { params: { v: values } } });
      expect(text).toBe(`${values.join('\0')}\0<${values.join(' ')}>\0`);
    });
    await fc.assert(property, { seed: 2, numRuns: 40 });
  },
);

const optional = { max: { type: 'integer', optional: true } };

test.each([
  [[...SHOW, 'a', ['-m', '{%max%}'], '--n={%max%}', '{%max%}', 'z'], '[a][-m][3][--n=3][3][z]', '[a][z]'],
  ['printf "[%s]" a --n={%max%} "{%max%}" z', '[a][--n=3][3][z]', '[a][][z]'],
  ['printf "[%s]" a --n={%max%} "{%max%}" {%max%} z | cat', '[a][--n=3][3][3][z]', '[a][][z]'],
  ['set -u; x={%max%}; [ -n {%max%} ] && printf sent; printf "[%s]" "$x"', 'sent[3]', '[]'],
])('an absent optional parameter takes its words out of %j', async (cmd, sent, absent) => {
  const daemon = await serve({ cmd, params: optional });

  expect([await textOf(daemon, '/x?max=3'), await textOf(daemon, '/x')]).toEqual([sent, absent]);
});

test.each(['test -n {%max%}', 'env test -n {%max%}'])(
  'the guard %j sees an absent parameter as an empty word',
  async (unless) => {
    const daemon = await serve({ cmd: 'echo ran', unless, params: optional });
    expect([(await daemon.result('/x')).outcome, (await daemon.result('/x?max=1')).outcome]).toEqual(['ok', 'skipped']);
  },
);

test('a variable is unset for an absent parameter, and has a line for each value', async () => {
  const daemon = await serve({
    cmd: 'printf %s "${V-unset}"',
    params: { v: { optional: true, multiple: true, env: 'V' } },
  });

  expect([await textOf(daemon, '/x'), await textOf(daemon, '/x?v=a&v=b')]).toEqual(['unset', 'a\nb']);
});

test.each([
  [['1', '02'], '[1][2]'],
  [[], '[7][8]'],
  [['1', 'x'], /"n" is not a whole number/],
  [['1', '2', '3', '4'], /"n" has 4 values, and may have at most 3/],
])('the values %j are checked alike from a query, a form and JSON', async (values, expected) => {
  const daemon = await serve({
    cmd: [...SHOW, '{%n%}'],
    params: { n: { type: 'integer', multiple: 3, default: [7, 8] } },
  });
  const query = values.map((value) => `n=${value}`).join('&');
  const texts = [
    await textOf(daemon, `/x?${query}`),
    await textOf(daemon, '/x', { body: query, headers: FORM }),
    await textOf(daemon, '/x', { json: { params: { n: values } } }),
  ];

  expect(texts).toEqual(Array(3).fill(typeof expected === 'string' ? expected : expect.stringMatching(expected)));
});

test.each([
  [{}, ['a'], /has one value, not a list/],
  [{ multiple: true }, [], /"v" is required/],
  [{ multiple: true }, [['a']], /must be a string/],
  [{ multiple: true, env: 'V', pattern: '(?s).*' }, ['a\nb'], /holds a newline/],
  [{ multiple: true }, Array(20).fill('a'.repeat(4000)), /65536 bytes in all/],
  [{ multiple: true, type: 'path', under: '.' }, ['a', '../b'], /does not lead to a place inside/],
])('a parameter %j refuses a bad list', async (v, values, message) => {
  const daemon = await serve({ cmd: [...SHOW, '{%v%}'], params: { v } });

  expect(await daemon.call('/x', { json: { params: { v: values } } })).toMatchObject({
    status: 400,
    text: expect.stringMatching(message),
  });
});

test('each path is resolved, and an absent one is not', async () => {
  const daemon = await serve({
    cmd: [...SHOW, '{%f%}'],
    params: { f: { type: 'path', under: '.', multiple: true, optional: true } },
  });

  expect([await textOf(daemon, '/x?f=a&f=b'), await textOf(daemon, '/x')]).toEqual([
    `[${daemon.dir}/a][${daemon.dir}/b]`,
    '[]',
  ]);
});

test('the cache tells apart absent, empty, joined and reordered values', async () => {
  const daemon = await serve({
    cmd: [...SHOW, 'x', '{%v%}'],
    cache: '1m',
    params: { v: { multiple: true, optional: true } },
  });
  const texts = [];
  for (const query of ['', 'v=', 'v=a+b', 'v=a&v=b', 'v=b&v=a']) texts.push(await textOf(daemon, `/x?${query}`));

  expect(texts).toEqual(['[x]', '[x][]', '[x][a b]', '[x][a][b]', '[x][b][a]']);
});

test('the audit log lists repeated values, and masks secret ones', async () => {
  const params = { v: { multiple: true }, key: { multiple: true, secret: true, env: 'KEY' }, ...optional };
  const daemon = await serve({ cmd: [...SHOW, '{%v%}', '{%max%}'], params }, { args: ['--audit-log', 'audit'] });
  await daemon.call('/x?v=a&v=b&key=k1&key=k2');
  const { v, params: logged } = JSON.parse(linesOf(daemon.dir, 'audit')[0]);

  expect([v, logged]).toEqual([1, { v: ['a', 'b'], key: '***' }]);
});

async function serveWithHook(x, validateRequest) {
  const commandsFile = join(scratch({ 'commands.yaml': JSON.stringify({ commands: { x } }) }), 'commands.yaml');
  const server = Object.assign(new FocaServer({ commandsFile, port: 0, log: () => {} }), { validateRequest });
  await server.start();
  onTestFinished(() => server.stop(0));
  return server;
}

test('validateRequest gets text in params, and the lists beside it', async () => {
  const keys = { cmd: [...SHOW, '{%v%}', '{%max%}'], params: { v: { multiple: true }, ...optional } };
  const { url } = await serveWithHook(keys, (_name, _request, { params, paramLists }) => ({
    message: JSON.stringify([params, paramLists]),
  }));

  expect(JSON.parse((await request(`${url}/x?v=a&v=b`)).text)).toEqual([{ v: 'a\nb' }, { v: ['a', 'b'] }]);
});

test('a secret that validateRequest repeats is masked in each spelling', async () => {
  const keys = { cmd: 'true', params: { key: { secret: true, multiple: true, env: 'KEY' } } };
  const { url } = await serveWithHook(keys, (_name, sent, { paramLists }) => ({
    message: `${new URL(sent.url).search} ${JSON.stringify(paramLists.key)}`,
  }));

  expect((await request(`${url}/x?key=ab&key=ab+%22%63d`)).text).toBe('?key=***&key=*** ["***","***"]\n');
});

const noisy = { cmd: 'seq 100000; echo the error', max_output: 16, keep: 'tail' };

test('keep: tail keeps the end, and a plain reply says so first', async () => {
  expect(await textOf(await serve(noisy), '/x')).toBe(
    '[foca: output cut before the last 16 bytes]\n00000\nthe error\n',
  );
});

test('a kept tail is marked in JSON', async () => {
  expect(await (await serve(noisy)).result('/x')).toMatchObject({ stdout: '00000\nthe error\n', truncated: true });
});

test('a cached tail keeps its mark', async () => {
  const daemon = await serve({ ...noisy, cache: '1m' });
  const first = await textOf(daemon, '/x');

  expect([first, await textOf(daemon, '/x')]).toEqual([expect.stringMatching(/^\[foca: output cut before/), first]);
});

const listed = {
  description: 'Finds',
  read_only: true,
  shell: 'bash',
  keep: 'tail',
  cmd: 'echo {%n%} {%max%} | cat',
  params: { n: { type: 'integer', multiple: 5 }, ...optional },
};

test('the text listing shows read-only commands and the number of values', async () => {
  expect(await textOf(await serve(listed), '/')).toBe('x n=... [max=]  Finds (read-only)\n');
});

test('the JSON listing shows how a command runs and what it takes', async () => {
  expect((await (await serve(listed)).call('/-/commands')).json.commands[0]).toMatchObject({
    read_only: true,
    shell: 'bash',
    keep: 'tail',
    params: {
      n: { required: true, multiple: true, max_values: 5 },
      max: { required: false, optional: true, multiple: false },
    },
  });
});

test('OpenAPI has an array for a multiple parameter, and does not require an optional one', async () => {
  const { get } = (await (await serve(listed)).call('/-/openapi.json')).json.paths['/foca/x'];

  expect(get).toMatchObject({
    'x-foca-read-only': true,
    parameters: [
      {},
      { name: 'n', required: true, schema: { type: 'array', items: { type: 'integer' }, minItems: 1, maxItems: 5 } },
      { name: 'max', required: false },
    ],
  });
});

test('patterns that only RE2 reads leave OpenAPI valid', async () => {
  const params = { a: { pattern: '(?i)abc', env: 'A' }, b: { pattern: '[[:alnum:]]+', env: 'B' } };
  const { json } = await (await serve({ cmd: 'true', params })).call('/-/openapi.json');
  const [, a, b] = json.paths['/foca/x'].get.parameters;

  expect([a.schema.pattern, a.schema['x-foca-re2-pattern'], b.schema.pattern]).toEqual([
    undefined,
    '(?i)abc',
    '^(?:[0-9A-Za-z]+)$',
  ]);
  expect(await new Validator().validate(json)).toEqual({ valid: true });
});

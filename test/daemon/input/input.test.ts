import { randomBytes } from 'node:crypto';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { startDaemon } from '../../support/daemon.js';
import { linesOf, rawSocket } from '../../support/processes.js';
import { until } from '../../support/programs.js';

const show = { cmd: 'echo run >> runs; printf "[%s]" {%foca_args%}' };
const FORM = { 'content-type': 'application/x-www-form-urlencoded' };

test('each metacharacter is refused by name, however it is sent, and nothing runs', async () => {
  const daemon = await startDaemon({ commands: { show } });
  const cases = [
    ['$(id)', '"$"'],
    ['a\nid', 'newline'],
    ['a&b', '"&"'],
    ['a|b', '"|"'],
    ['`id`', '"`"'],
    ['a;b', '";"'],
    ["'>'", '">"'],
    ['<a', '"<"'],
    ['a\0', 'NUL'],
    ['\x1b[2J', 'U+001B'],
    ['\x9b', 'U+009B'],
  ];

  for (const [text, named] of cases) {
    const encoded = `args=${encodeURIComponent(text)}`;
    const replies = [
      await daemon.call(`/show?${encoded}`),
      await daemon.call('/show', { body: encoded, headers: FORM }),
      await daemon.call('/show', { json: { args: [text] } }),
    ];
    for (const reply of replies) expect([reply.status, reply.text]).toEqual([400, expect.stringContaining(named)]);
  }

  expect(linesOf(daemon.dir, 'runs')).toEqual([]);
});

test('a metacharacter in Perl Foca’s header is refused', async () => {
  const daemon = await startDaemon({ commands: { show } });

  expect((await daemon.call('/foca/show', { headers: { 'Foca-Cmd-Params': '$(id)' } })).status).toBe(400);
  expect(linesOf(daemon.dir, 'runs')).toEqual([]);
});

test('a quote that is never closed is refused', async () => {
  const daemon = await startDaemon({ commands: { show } });

  expect((await daemon.call("/show?args='open")).text).toMatch(/quote ' is never closed/);
  expect(linesOf(daemon.dir, 'runs')).toEqual([]);
});

test('bytes that are not UTF-8 are refused', async () => {
  const daemon = await startDaemon({ commands: { show } });

  expect((await daemon.call('/show?args=%ff')).text).toMatch(/not UTF-8/);
  expect(linesOf(daemon.dir, 'runs')).toEqual([]);
});

test('half of a surrogate pair is refused', async () => {
  const daemon = await startDaemon({ commands: { show } });

  expect(
    (await daemon.call('/show', { body: '{"args":["\\ud800"]}', headers: { 'content-type': 'application/json' } }))
      .status,
  ).toBe(400);
  expect(linesOf(daemon.dir, 'runs')).toEqual([]);
});

test('arguments are split at quotes and never expanded', async () => {
  const daemon = await startDaemon({ commands: { show } });

  expect((await daemon.call(`/show?args=${encodeURIComponent("'/mnt/a b' 50% *")}`)).text).toBe('[/mnt/a b][50%][*]');
  expect((await daemon.call('/show?args=50%&args=~+{a,b}&args=""')).text).toBe('[50%][~][{a,b}][]');
  expect((await daemon.call('/show', { json: { args: ["it's a", 7] } })).text).toBe("[it's a][7]");
});

test("Perl Foca's request works on Perl Foca's file", async () => {
  const daemon = await startDaemon(`---
commands_dirs:
    - /some/missing/bin
commands:
    last:
        cmd: '/bin/echo {%foca_args%} | tail -n1'
        real: 'y'
        capture_all: 'y'
    'true':
        cmd: true
`);
  const { closed } = rawSocket(
    daemon.port,
    'GET /foca/last HTTP/1.1\r\nHost: localhost:6666\r\nAccept: */*\r\nFoca-Cmd-Params:-n café /\r\nConnection: close\r\n\r\n',
  );

  expect(await closed).toMatch(/^HTTP\/1.1 200 .*\r\n\r\ncafé \/$/s);
  expect((await daemon.call('/foca/true')).status).toBe(200);
  expect((await daemon.call('/status')).text).toMatch(/^active_connections: \d+\nclosed_connections: 0\n/);
});

describe('a command that declares no input', () => {
  test('refuses arguments', async () => {
    const daemon = await startDaemon({ commands: { hi: { cmd: ['echo', 'hi'] } } });

    expect(await daemon.result('/hi?args=x')).toEqual({
      outcome: 'bad_request',
      message: expect.stringMatching(/takes no arguments.*args: true/),
    });
  });

  test('refuses a parameter', async () => {
    const daemon = await startDaemon({ commands: { hi: { cmd: ['echo', 'hi'] } } });

    expect((await daemon.result('/hi?PATH=/x')).message).toMatch(/no parameter "PATH"/);
  });

  test('refuses a body', async () => {
    const daemon = await startDaemon({ commands: { hi: { cmd: ['echo', 'hi'] } } });

    expect((await daemon.result('/hi', { body: 'x', headers: { 'content-type': 'text/plain' } })).message).toMatch(
      /no standard input/,
    );
  });

  test('accepts an empty args', async () => {
    const daemon = await startDaemon({ commands: { hi: { cmd: ['echo', 'hi'] } } });

    expect((await daemon.call('/hi?args=')).text).toBe('hi\n');
  });
});

describe('a default of args: true', () => {
  const config = {
    defaults: { args: true },
    commands: { script: { cmd: 'echo run >> runs\necho b\n' }, direct: { cmd: 'echo a' } },
  };

  test('never appends to a script', async () => {
    const daemon = await startDaemon(config);

    expect((await daemon.call('/script?args=id')).status).toBe(400);
    expect(linesOf(daemon.dir, 'runs')).toEqual([]);
  });

  test('appends to a program', async () => {
    const daemon = await startDaemon(config);

    expect((await daemon.call('/direct?args=id')).text).toBe('a id\n');
  });
});

describe('args that are narrowed', () => {
  const config = { commands: { show: { ...show, args: { pattern: '(a+)+b?', max: 2 } } } };

  test('take what fits', async () => {
    const daemon = await startDaemon(config);

    expect((await daemon.call('/show?args=a+aab')).text).toBe('[a][aab]');
  });

  test('refuse too many', async () => {
    const daemon = await startDaemon(config);

    expect((await daemon.call('/show?args=a+a+a')).text).toMatch(/at most 2/);
  });

  test('refuse one that does not match', async () => {
    const daemon = await startDaemon(config);

    expect((await daemon.call(`/show?args=a+${'a'.repeat(5000)}c`)).text).toMatch(/Argument 2 must match/);
  });
});

test('what is too large is refused with the limit, before anything runs', async () => {
  const daemon = await startDaemon({ commands: { show } });
  const big = 'x'.repeat(200_000);
  const replies = [
    [await daemon.call(`/show?args=${big}`), '32 KiB'],
    [await daemon.call('/show', { headers: { 'Foca-Cmd-Params': big } }), '32 KiB'],
    [await daemon.call('/show', { json: { args: [big] } }), '128 KiB'],
    [
      await daemon.call('/show', { body: `args=${big}`, headers: { ...FORM, 'transfer-encoding': 'chunked' } }),
      '128 KiB',
    ],
    [await daemon.call(`/show?args=${big.slice(0, 20_000)}`), '16 KiB'],
  ];

  for (const [reply, limit] of replies)
    expect([reply.status, reply.text]).toEqual([413, expect.stringContaining(limit)]);
  expect(linesOf(daemon.dir, 'runs')).toEqual([]);
});

test('with a pattern that allows anything, any text arrives as data', async () => {
  const cmd = `printf '%s\\0' {%v%} "{%v%}" '<{%v%}>' a{%v%}z | cat`;
  const daemon = await startDaemon({
    commands: { x: { cmd, params: { v: { pattern: '(?s).*', allow_dash: true } } } },
  });
  const hostile = fc.string({ unit: fc.constantFrom(...'\'"\\$`(){}*?;&|<>\n\t -é%#!~', '$(id)', '{%v%}') });
  const property = fc.asyncProperty(hostile, async (v) => {
    expect((await daemon.call('/x', { json: { params: { v } } })).text).toBe(`${v}\0${v}\0<${v}>\0a${v}z\0`);
  });
  await fc.assert(property, { seed: 1, numRuns: 60 });
});

const typed = {
  cmd: ['printf', '[%s]', '{%unit%}', '{%n%}', '{%on%}', '{%note%}'],
  params: {
    unit: { choices: ['nginx', '-x'] },
    n: { type: 'integer', max: 100, default: 10 },
    on: { type: 'boolean', default: 'no' },
    note: { max_length: 5, default: '' },
  },
};

test('parameters are typed alike from a query, a form and JSON', async () => {
  const daemon = await startDaemon({ commands: { typed } });
  const cases = [
    [{ unit: 'nginx' }, '[nginx][10][false][]'],
    [{ unit: '-x', n: '007', on: 'YES', note: 'a b é' }, '[-x][7][true][a b é]'],
    [{}, /"unit" is required; it takes one of nginx, -x/],
    [{ unit: 'sshd' }, /"unit" is not one of its choices/],
    [{ unit: 'nginx', n: 101 }, /"n" is out of range; it takes a whole number from 0 up to 100/],
    [{ unit: 'nginx', n: -1 }, /"n" is out of range/],
    [{ unit: 'nginx', n: '1e1' }, /"n" is not a whole number/],
    [{ unit: 'nginx', on: 'maybe' }, /"on" is not a boolean/],
    [{ unit: 'nginx', note: '-rf' }, /"note" may not start with a dash/],
    [{ unit: 'nginx', note: 'a;b' }, /"note" holds the character ";"/],
    [{ unit: 'nginx', note: 'abcdef' }, /"note" is longer than 5/],
    [{ unti: 'nginx' }, /did you mean "unit"/],
  ];
  for (const [params, expected] of cases) {
    const query = new URLSearchParams(params).toString();
    const replies = [
      await daemon.call(`/typed?${query}`),
      await daemon.call('/typed', { body: query, headers: FORM }),
      await daemon.call('/typed', { json: { params } }),
    ];
    for (const { text, status } of replies) {
      expect([status, text]).toEqual(
        typeof expected === 'string' ? [200, expected] : [400, expect.stringMatching(expected)],
      );
    }
  }
});

test('a parameter may not be in both the query and the body', async () => {
  const daemon = await startDaemon({ commands: { typed } });

  expect((await daemon.call('/typed?unit=nginx', { json: { params: { unit: '-x' } } })).text).toMatch(/given twice/);
});

describe('a path', () => {
  async function serve() {
    const files = { 'logs/a.log': 'inside', 'logs-old/b': 'beside', secret: 'outside' };
    const daemon = await startDaemon(
      { commands: { x: { cmd: ['echo', '{%file%}'], params: { file: { type: 'path', under: 'logs' } } } } },
      { files },
    );
    const logs = join(daemon.dir, 'logs');
    symlinkSync('../secret', join(logs, 'out'));
    symlinkSync('../not-yet', join(logs, 'dangling'));
    symlinkSync('a.log', join(logs, 'in'));
    symlinkSync('../logs-old', join(logs, 'folder'));
    const ask = async (file) => (await daemon.call('/x', { json: { params: { file } } })).text;
    return { ask, logs };
  }

  test('is resolved inside its folder, links followed', async () => {
    const { ask, logs } = await serve();

    for (const file of ['a.log', 'in', `${logs}/a.log`, '../logs/a.log'])
      expect(await ask(file)).toBe(`${logs}/a.log\n`);
  });

  test('may not be empty', async () => {
    const { ask } = await serve();

    expect(await ask('')).toMatch(/"file" is empty/);
  });

  test('may be new, and start with a dash', async () => {
    const { ask, logs } = await serve();

    expect(await ask('-new')).toBe(`${logs}/-new\n`);
  });

  test('may not lead out of its folder', async () => {
    const { ask } = await serve();

    for (const file of [
      '../secret',
      'out',
      'dangling',
      'dangling/',
      '/etc/passwd',
      '../logs-old/b',
      'folder/new',
      'folder/../secret',
      'no/../../secret',
      '..',
    ]) {
      expect(await ask(file)).toMatch(/"file" does not lead to a place inside/);
    }
  });
});

describe('the body of a command with stdin', () => {
  const config = { commands: { x: { cmd: 'printf {%tag%}; cat', stdin: '2M', params: { tag: { default: 't' } } } } };

  test('is its input when it is sent as a form', async () => {
    const daemon = await startDaemon(config);
    const body = randomBytes(1_500_000);

    const reply = await daemon.call('/x?tag=u', { body, headers: FORM });

    expect(reply.body.equals(Buffer.concat([Buffer.from('u'), body]))).toBe(true);
  });

  test('is its input when it is sent as JSON', async () => {
    const daemon = await startDaemon(config);

    expect((await daemon.call('/x', { json: { params: { tag: 'v' } } })).text).toBe('t{"params":{"tag":"v"}}');
  });

  test('holds parameters when it is marked as doing so', async () => {
    const daemon = await startDaemon(config);
    const headers = { 'content-type': 'application/json; profile=foca' };

    expect((await daemon.call('/x', { json: { params: { tag: 'v' } }, headers })).text).toBe('v');
  });
});

describe('an upload starts nothing', () => {
  const config = { commands: { x: { cmd: 'echo run >> runs; cat', stdin: 100 } } };
  const head = 'POST /x HTTP/1.1\r\nHost: localhost\r\nExpect: 100-continue\r\n';

  test('when it is too large', async () => {
    const daemon = await startDaemon(config);

    const large = rawSocket(daemon.port, `${head}Content-Length: 101\r\n\r\n`);

    expect(await large.closed).toMatch(/^HTTP\/1.1 413 .*100 bytes/s);
    expect(linesOf(daemon.dir, 'runs')).toEqual([]);
  });

  test('when it is cut short', async () => {
    const daemon = await startDaemon(config);
    const short = rawSocket(daemon.port, `${head}Content-Length: 100\r\n\r\n`);
    await until(() => short.seen.text.startsWith('HTTP/1.1 100'));

    short.socket.end('half');

    await until(() => daemon.seen.stderr.includes('cut short'));
    expect(linesOf(daemon.dir, 'runs')).toEqual([]);
  });
});

test('a parameter that is sent as an argument is answered with how to send it', async () => {
  const daemon = await startDaemon({ commands: { x: { cmd: 'echo {%file%}', params: { file: { default: 'a' } } } } });

  expect((await daemon.call('/x?args=file%3Db')).text).toContain('-p file=VALUE before the command');
});

import { readFileSync } from 'node:fs';
import { Validator } from '@seriousme/openapi-schema-validator';
import { expect, test } from 'vitest';
import { request, startDaemon } from '../support/daemon.js';
import { deadHost } from '../support/fleet.js';
import { freePort } from '../support/ports.js';
import { launch, root, run, scratchWithPrograms, until } from '../support/programs.js';
import { scratch } from '../support/scratch.js';

const example = (path) => readFileSync(`${root}examples/${path}`, 'utf8');

test("Nagios plugins keep their codes and performance data through the example's command line", async () => {
  const dummy = { cmd: ['/usr/lib/nagios/plugins/check_dummy'], args: true };
  const daemon = await startDaemon({ include: `${root}examples/nagios/commands.yaml`, commands: { dummy } });
  const bin = scratchWithPrograms();
  const check = (command, options, host = daemon.host, args = '') => {
    const line = example('nagios/foca.cfg').match(/command_line\s+(.*)/)[1];
    const filled = line.replace('$HOSTADDRESS$', host).replace('$ARG1$', command).replace('$ARG2$', options);
    return run('/bin/sh', ['-c', `${filled} ${args}`], { env: { PATH: `${bin}:${process.env.PATH}` } });
  };
  for (const code of ['0', '1', '2', '3']) {
    const direct = await run(dummy.cmd[0], [code, 'some text']);
    expect(await check('dummy', '', daemon.host, `${code} 'some text'`)).toMatchObject({
      code: Number(code),
      stdout: direct.stdout,
    });
  }
  expect(await check('check_disk', '-p warn=0 -p crit=0')).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^DISK OK.*\| \/=\d+/),
  });
  expect(await check('check_procs', '-p warn=1 -p crit=99999')).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/^PROCS WARNING.*\| procs=\d+;1;99999/),
  });
  expect(await check('check_procs', '-p warn=1 -p crit=1')).toMatchObject({
    code: 2,
    stdout: expect.stringMatching(/^PROCS CRITICAL/),
  });
  expect(await check('check_load', '-p warn=999 -p crit=999')).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/\|.*load1=/),
  });
  expect(await check('check_load', '', await deadHost())).toMatchObject({
    code: 3,
    stdout: 'UNKNOWN: unreachable (connection refused)\n',
  });
});

test('promtool accepts the metrics, a probe and the rules, and Prometheus scrapes both', async () => {
  const daemon = await startDaemon({ include: `${root}commands.yaml` });
  for (const path of ['/uptime', '/nothing']) await daemon.call(path);
  for (const path of ['/metrics', '/true?_format=prometheus']) {
    expect(await run('promtool', ['check', 'metrics'], { input: (await daemon.call(path)).text })).toMatchObject({
      code: 0,
      stderr: '',
    });
  }
  const config = example('prometheus/prometheus.yml')
    .replaceAll('web01.example.com:6666', daemon.host)
    .replace('30s', '1s');
  const cwd = scratch({ 'prometheus.yml': config, 'alerts.yml': example('prometheus/alerts.yml') });
  expect(await run('promtool', ['check', 'config', 'prometheus.yml'], { cwd })).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('8 rules found'),
  });

  const address = `127.0.0.1:${await freePort()}`;
  const { seen } = launch(
    'prometheus',
    ['--config.file=prometheus.yml', '--storage.tsdb.path=data', `--web.listen-address=${address}`],
    { cwd },
  );
  await until(() => seen.stderr.includes('ready to receive'), 60_000);
  const value = (query) =>
    until(
      async () =>
        (await request(`http://${address}/api/v1/query?query=${encodeURIComponent(query)}`)).json.data.result[0]
          .value[1],
      60_000,
    );
  expect(await value('foca_requests_total{command="uptime",outcome="ok"}')).toBe('1');
  expect(await value('foca_command_success{command="df_path"}')).toBe('1');
});

test('an OpenAPI validator accepts the document of every recipe', async () => {
  const daemon = await startDaemon({ include: [`${root}examples/recipes`, `${root}commands.yaml`] });
  const { json } = await daemon.call('/-/openapi.json');
  const validator = new Validator();
  expect([await validator.validate(json), validator.version]).toEqual([{ valid: true }, '3.1']);
  expect(Object.keys(json.paths)).toContain('/foca/file_install');
});

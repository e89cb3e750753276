import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { startDaemon } from '../../support/daemon.js';
import { authority, bearer, sha256 } from '../../support/identity.js';
import { focaMulti } from '../../support/programs.js';
import { writeFiles } from '../../support/scratch.js';

const config = { commands: { x: { cmd: 'true' } } };

test('with TLS, the status says when the certificate expires', async () => {
  const pki = await authority();
  const { validTo } = new X509Certificate(readFileSync(pki.path('localhost.crt')));
  const daemon = await startDaemon(config, { args: pki.serverArgs });

  const status = await daemon.result('/status', { ca: pki.ca });

  expect(status.tls_expires).toBe(new Date(validTo).toISOString());
});

test('without TLS, the status has no expiry', async () => {
  const daemon = await startDaemon(config);

  expect(await daemon.status()).not.toHaveProperty('tls_expires');
});

describe('after a failed reload', () => {
  const MISSPELT = 'commands:\n  x:\n    cmd: "true"\n    tiemout: 5\n';
  const CAUSE = 'commands.yaml:4:5: unknown key "tiemout" in command "x"; did you mean "timeout"?';

  async function failedDaemon(text, more = {}) {
    const daemon = await startDaemon({ commands: { x: { cmd: 'true' }, y: { cmd: 'true' } }, ...more });
    writeFiles(daemon.dir, { 'commands.yaml': text });
    return { ...daemon, answer: await daemon.reload() };
  }

  test.each([
    [{ commands: '*' }, CAUSE],
    [{ commands: ['x', 'y'] }, CAUSE],
    [{ commands: [], all_metrics: true }, CAUSE],
    [{ commands: 'x' }, undefined],
  ])('a caller with %j is told: %s', async (rights, cause) => {
    const daemon = await failedDaemon(MISSPELT, { access: { a: { token_sha256: sha256('a'), ...rights } } });

    const [admitted, onlyLocal] = [await daemon.result('/status', { headers: bearer('a') }), await daemon.status()];

    expect([admitted.last_reload_outcome, admitted.last_reload_fault]).toEqual(['failed', cause]);
    expect(onlyLocal).not.toHaveProperty('last_reload_fault');
  });

  test('--status shows the cause, beside its table and as JSON', async () => {
    const { host } = await failedDaemon(MISSPELT);

    const table = await focaMulti(['-w', host, '--status']);
    const json = await focaMulti(['-w', host, '--status', '--json']);

    expect([table.code, table.stderr]).toEqual([1, expect.stringContaining(CAUSE)]);
    expect(JSON.parse(json.stdout)).toMatchObject({
      last_reload_fault: CAUSE,
      message: expect.stringContaining(CAUSE),
    });
  });

  test('the cause is one line, which counts the other errors', async () => {
    const daemon = await failedDaemon(`${MISSPELT}    a: 1\n    b: 2\n`);

    expect((await daemon.call('/status')).text).toContain(
      `\nlast_reload_fault: ${CAUSE} (and 2 more errors)\nlauncher`,
    );
  });

  test('the cause is gone once a reload succeeds', async () => {
    const daemon = await failedDaemon(MISSPELT);
    writeFiles(daemon.dir, { 'commands.yaml': JSON.stringify(config) });

    await daemon.reload();

    expect(await daemon.status()).not.toHaveProperty('last_reload_fault');
  });

  test.each([
    ['cmd: a\n    timeout: hunter', /"timeout" in command "x": expected a time .* not "\*\*\*"/],
    ['cmd: a\n    timeout: \'a" hunter "b\'', /expected a time/],
    ['cmd: a\n    env: { PASSWORD: a,hunter }', /"\*\*\*" in commands.x.env/],
    ['cmd: a\n    Xy9hunter2Qq7: b', /unknown key/],
    ['cmd: a\n    env:\n      PASSWORD: |hunter', /invalid YAML: Block scalar header includes extra characters/],
    ['cmd: a\n    env:\n      PASSWORD: *hunter', /no anchor/],
    ['cmd: a\n    env:\n      PASSWORD: !a!hunter', /invalid YAML: Could not resolve tag/],
    ['cmd: a\n    env:\n      PASSWORD: "a\\Uhunter00"', /invalid YAML: Invalid escape sequence/],
    ['cmd: a\n    params: { p: { env: P, pattern: "(hunter" } }', /bad pattern/],
    ['cmd: a\n    params: { p: { env: P, choices: [hunter], default: b } }', /bad value in "default"/],
    ['cmd: a\n    shell: bash\n    unless: "(a) hunter"', /in "unless"/],
    [
      'cmd: PASSWORD=hunter ssh box ./x {%p%}\n    params: { p: { pattern: "[a-z]+" } }',
      /ssh would run the caller's text as code$/,
    ],
  ])('no value from the file is shown: %j', async (keys, cause) => {
    const daemon = await failedDaemon(`commands:\n  x:\n    ${keys}\n`);

    const { last_reload_fault: fault } = await daemon.result('/status');

    expect(fault).toMatch(/^commands.yaml:\d+:\d+: /);
    expect(fault).toMatch(cause);
    expect(fault).not.toContain('hunter');
  });

  test('/reload shows no value to a local user whom "access" does not admit', async () => {
    const access = { a: { token_sha256: sha256('a'), commands: '*' } };
    const daemon = await failedDaemon('commands: { x: { cmd: a, timeout: hunter } }', { access });

    expect(daemon.answer.text).toMatch(/expected a time .* not "\*\*\*"/);
    expect((await daemon.reload({ headers: bearer('a') })).text).toContain('not "hunter"');
  });
});

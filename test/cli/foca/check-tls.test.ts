import { expect, test } from 'vitest';
import { corporation, library, tlsFlags } from '../../support/pki/makers.js';
import { foca } from '../../support/programs.js';
import { scratch } from '../../support/scratch.js';

test('--strict fails on an intermediate that has expired, and not on a certificate that ends soon', async () => {
  const { root, ours, sibling } = await corporation(library, { days: -1 });
  const cwd = scratch({ 'commands.yaml': 'commands: { df: { cmd: df } }' });
  const check = (host) => foca(['check', '--strict', ...tlsFlags(host, root.cert)], { cwd });

  expect(await check(ours.host)).toMatchObject({ code: 1, stderr: expect.stringMatching(/"Ours" .*has expired/) });
  expect((await check(await sibling.issue('web1', { days: 1 }))).code).toBe(0);
});

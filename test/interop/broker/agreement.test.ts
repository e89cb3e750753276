import fc from 'fast-check';
import { expect, test } from 'vitest';
import { COMMAND, expectAgreement, NAMES, worlds } from '../../support/agreement.js';
import { startSite } from '../../support/broker/site.js';

test('foca-multi, the console and the MCP server select and plan alike from a real discovery', async () => {
  const connected = ['db1', 'db2', 'web1', 'web2'];
  const site = await startSite({ hosts: NAMES });
  await Promise.all(connected.map((name) => site.startHost(name, { [COMMAND]: { cmd: 'true' } })));
  const seen = {};

  const cases = worlds({ connected: fc.constant(connected), jobs: 6 });
  const property = fc.asyncProperty(cases, (world) => expectAgreement(world, seen, site.callerArgs));
  await fc.assert(property, { seed: 23, numRuns: 4, endOnFailure: true });

  expect(Object.keys(seen)).toEqual(expect.arrayContaining(['plan', 'several waves', 'refusal']));
});

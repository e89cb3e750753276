import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { COMMAND, expectAgreement, NAMES, worlds } from '../support/agreement.js';
import { startDaemon } from '../support/daemon.js';

const network = vi.hoisted(() => ({ connected: [], daemon: '' }));

// This stands in for the broker: a discovery finds what the case says, and every name leads to one daemon on loopback.
// test/interop/broker/agreement.test.ts has a real broker.
vi.mock('../../src/client/broker/load-broker.js', async () => {
  const { directTransport } = await import('../../src/client/http/direct-transport.js');
  const transport = { connect: (_host, ...rest) => directTransport.connect(network.daemon, ...rest) };
  return {
    discover: async () => network.connected,
    withTransport: (settings, _options, work) => work({ ...settings, transport }),
  };
});

test.each([
  ['an inventory', fc.constant(undefined), []],
  ['a discovery', fc.subarray(NAMES, { minLength: 3 }), ['absent']],
])(
  'foca-multi, the console and the MCP server select and plan alike from %s',
  async (_, connected, moreKinds) => {
    network.daemon = (await startDaemon({ commands: { [COMMAND]: { cmd: 'true' } }, host_names: NAMES })).host;
    const seen = {};

    const property = fc.asyncProperty(worlds({ connected, jobs: 8 }), (world) => {
      network.connected = world.connected;
      return expectAgreement(world, seen);
    });
    await fc.assert(property, {
      seed: 23,
      numRuns: 12,
      endOnFailure: true,
    });

    expect(Object.keys(seen)).toEqual(
      expect.arrayContaining(['plan', 'several waves', 'warning', 'refusal', 'stricter', ...moreKinds]),
    );
    expect(seen.plan).toBeGreaterThan(seen.stricter);
  },
  240_000,
);

import { describe, expect, onTestFinished, test } from 'vitest';
import { Arena, KINDS } from '../../support/chaos/arena.js';
import { faultsOf } from '../../support/chaos/verdict.js';
import { scratch } from '../../support/scratch.js';

test.each(Object.keys(KINDS))(
  'a rollout keeps its promises under strikes at %s',
  { timeout: 180_000 },
  async (kind) => {
    const arena = await Arena.open(scratch());
    onTestFinished(() => arena.close());
    let landed = 0;

    for (const seed of [1, 2, 3, 4, 5, 6]) {
      const { faults, strikes, evidence } = await arena.play(seed, kind);
      expect(faults, `seed ${seed}: ${strikes.join(', ')}\n${evidence}`).toEqual([]);
      landed += strikes.length;
    }

    expect(landed).toBeGreaterThanOrEqual(6);
  },
);

describe('the judge of those rounds finds', () => {
  const logOf = (...steps) => steps.map((step) => `${step} begins\n`).join('');
  const whole = (host) => ['before', 'command', 'check', 'after'].map((step) => `${host} ${step}`);
  const OK = { outcome: 'ok' };

  test.each([
    ['a second run', logOf('0 before', ...whole(0)), [OK], /ran before, before/],
    ['a false ok', logOf('0 before'), [OK], /is ok after only before/],
    ['a false refusal', logOf('0 before'), [{ outcome: 'unreachable', step: 'before' }], /though its before ran/],
    ['a doubt that was not allowed', '', [{ outcome: 'unconfirmed', step: 'before' }], /is unconfirmed at before/],
    ['too many hosts down', logOf('0 before', ...whole(1), ...whole(0).slice(1)), [OK, OK], /2 hosts were down/],
  ])('%s', (_, log, results, fault) => {
    expect(faultsOf(log, results, { window: 1, mustSucceed: true })[0]).toMatch(fault);
  });
});

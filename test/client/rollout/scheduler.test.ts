import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Scheduler } from '../../../src/client/rollout/scheduler.js';

const scenario = fc.integer({ min: 1, max: 24 }).chain((count) => {
  const all = [...Array(count).keys()];
  const each = (arbitrary) => fc.array(arbitrary, { minLength: count, maxLength: count });
  // Chains agree on one ranking of the hosts, so that they have no cycle.
  const chain = fc.tuple(fc.subarray(all), fc.integer({ min: 1, max: 4 }));
  return fc
    .record({
      ranks: each(fc.nat(7)),
      chains: fc.array(chain, { maxLength: 3 }),
      limits: fc.array(fc.record({ hosts: fc.subarray(all), max: fc.integer({ min: 1, max: 3 }) }), { maxLength: 5 }),
      window: fc.integer({ min: 1, max: count + 1 }),
      canary: fc.nat(3),
      maxFailures: fc.nat(count),
      durations: each(fc.integer({ min: 1, max: 9 })),
      endings: each(fc.nat(23).map((roll) => ['still_running', 'failed', 'failed', 'failed'][roll] ?? 'ok')),
      crashAt: fc.nat(2 * count),
    })
    .map(({ ranks, chains, durations, endings, crashAt, ...rest }) => ({
      durations,
      endings,
      crashAt,
      plan: {
        ...rest,
        hosts: all.map(String),
        chains: chains.map(([hosts, width]) => ({
          steps: [...Array(8).keys()].map((step) => ({
            hosts: hosts.filter((host) => Math.floor(ranks[host] / width) === step),
          })),
        })),
      },
    }));
});

/** The rules, written as plainly as they can be. `states` has the started hosts, in the order they started. */
function mayStart(plan, states, host) {
  const hostsIn = (...wanted) => [...states.keys()].filter((each) => wanted.includes(states.get(each)));
  const ended = (each) => ['ok', 'failed'].includes(states.get(each));
  const canaries = [...states.keys()].slice(0, plan.canary);
  return (
    !states.has(host) &&
    hostsIn('underway', 'still_running').length < plan.window &&
    hostsIn('failed', 'still_running').length <= plan.maxFailures &&
    canaries.every(
      (each) => states.get(each) === 'ok' || (states.get(each) === 'underway' && states.size < plan.canary),
    ) &&
    plan.limits.every(
      ({ hosts, max }) =>
        !hosts.includes(host) || hosts.filter((each) => states.has(each) && states.get(each) !== 'ok').length < max,
    ) &&
    plan.chains.every(({ steps }) => {
      const at = steps.findIndex(({ hosts }) => hosts.includes(host));
      return steps.slice(0, Math.max(at, 0)).every(({ hosts }) => hosts.every(ended));
    })
  );
}

test('limits and order hold, no host starts twice, no place stays idle, and every run ends, across a resume too', () => {
  const property = fc.property(scenario, ({ plan, durations, endings, crashAt }) => {
    let scheduler = new Scheduler(plan);
    const states = new Map();
    const endsAt = new Map();
    for (let now = 0, events = 0; ; events++) {
      if (events === crashAt) {
        scheduler = new Scheduler(plan, states);
        for (const host of endsAt.keys()) expect(scheduler.next()).toBe(host);
      }
      for (let host = scheduler.next(); host !== undefined; host = scheduler.next()) {
        expect(mayStart(plan, states, host)).toBe(true);
        states.set(host, 'underway');
        endsAt.set(host, now + durations[host]);
      }
      expect([...plan.hosts.keys()].filter((host) => mayStart(plan, states, host))).toEqual([]);
      if (endsAt.size === 0) break;
      const [[host, at]] = [...endsAt].sort((a, b) => a[1] - b[1]);
      now = at;
      endsAt.delete(host);
      states.set(host, endings[host]);
      if (endings[host] === 'still_running') scheduler.giveUp(host);
      else scheduler.finish(host, endings[host] === 'ok');
    }
    if (states.size === plan.hosts.length) return;
    const blockers = scheduler.blockers();
    expect(blockers).not.toEqual([]);
    for (const { hosts: failed } of blockers)
      expect(failed.length > 0 && failed.every((host) => ['failed', 'still_running'].includes(states.get(host)))).toBe(
        true,
      );
  });
  fc.assert(property, { seed: 50, numRuns: 1000 });
});

test('retries keep to a limit that more failed hosts are in than it allows', () => {
  const limits = [{ hosts: [0, 1], max: 1 }];
  const plan = { hosts: ['a', 'b'], window: 9, canary: 0, maxFailures: 0, chains: [], limits };
  const scheduler = new Scheduler(
    plan,
    new Map([
      [0, 'retry'],
      [1, 'retry'],
    ]),
  );

  expect([scheduler.next(), scheduler.next()]).toEqual([0, undefined]);
  scheduler.finish(0, true);
  expect(scheduler.next()).toBe(1);
});

const twoSteps = (first, second) => [{ steps: [{ hosts: first }, { hosts: second }] }];

test('a retry waits for the hosts of a later step that are under way', () => {
  const plan = { hosts: ['db', 'web'], window: 9, canary: 0, maxFailures: 1, chains: twoSteps([0], [1]), limits: [] };
  const scheduler = new Scheduler(
    plan,
    new Map([
      [0, 'retry'],
      [1, 'underway'],
    ]),
  );

  expect([scheduler.next(), scheduler.next()]).toEqual([1, undefined]);
  scheduler.finish(1, true);
  expect(scheduler.next()).toBe(0);
});

test('a retry that holds a limit which its earlier step needs is named as the cause', () => {
  const limits = [{ name: 'all', hosts: [0, 1], max: 1 }];
  const plan = { hosts: ['db', 'web'], window: 9, canary: 0, maxFailures: 0, chains: twoSteps([0], [1]), limits };
  const scheduler = new Scheduler(plan, new Map([[1, 'retry']]));

  expect(scheduler.next()).toBeUndefined();
  expect(scheduler.blockers()).toEqual([{ kind: 'limit_held', name: 'all', max: 1, hosts: [1] }]);
});

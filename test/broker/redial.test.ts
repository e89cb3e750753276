// The link on a fake clock. Its connections are stand-ins that end as a real one does, so that an hour takes no time.
import { expect, onTestFinished, test, vi } from 'vitest';
import { BrokerLink } from '../../src/broker/link.js';
import { parseBrokerServers } from '../../src/broker/settings.js';

const MINUTE = 60_000;
const broker = vi.hoisted(() => ({ answerOf: undefined, dials: [] }));

vi.mock('../../src/broker/nats/connection.js', () => ({
  NatsConnection: class {
    isOpen = false;
    constructor(spec, events) {
      Object.assign(this, { spec, events });
      broker.dials.push(this);
      const answer = broker.answerOf(spec);
      queueMicrotask(() => {
        this.isOpen = answer === 'admits';
        if (this.isOpen) events.onOpen();
        else this.destroy(answer, answer === 'refuses');
      });
    }
    destroy(reason, needsBackOff = false) {
      this.isOpen = false;
      Object.assign(this, { closeReason: reason, needsBackOff });
      this.events.onClose(reason);
    }
    async close() {}
  },
}));

function linkTo(urls, answerOf) {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
  Object.assign(broker, { answerOf, dials: [] });
  const login = { name: 'web1', servers: parseBrokerServers(urls) };
  const link = new BrokerLink(login, { subjectsFor: () => [], onOpen() {}, onRoom() {}, onClose() {} });
  onTestFinished(async () => {
    await link.close();
    vi.useRealTimers();
  });
  void link.keepConnected();
  return { link, login };
}

async function dialsWithin(ms) {
  const before = broker.dials.length;
  await vi.advanceTimersByTimeAsync(ms);
  return broker.dials.length - before;
}

test('a login that is refused is tried ever less often, until the tries are minutes apart', async () => {
  linkTo('a', () => 'refuses');

  expect(await dialsWithin(MINUTE)).toBeLessThanOrEqual(6);
  await dialsWithin(10 * MINUTE);
  const inAnHour = await dialsWithin(60 * MINUTE);

  expect(inAnHour).toBeLessThanOrEqual(25);
  expect(inAnHour).toBeGreaterThanOrEqual(11);
});

test('a broker that is away is dialled at most 10 s apart', async () => {
  linkTo('a', () => 'is away');
  await dialsWithin(30 * MINUTE);

  for (let count = 0; count < 20; count++) expect(await dialsWithin(10_000)).toBeGreaterThan(0);
});

test('one server’s refusal does not delay the way back to another', async () => {
  let isBack = false;
  const { link } = linkTo('a,b', ({ server }) => (server.host === 'a' ? 'refuses' : isBack ? 'admits' : 'is away'));
  await dialsWithin(30 * MINUTE);

  isBack = true;
  await dialsWithin(10_000);

  expect(link.url).toBe('tls://b:4222');
  expect(broker.dials.filter(({ spec }) => spec.server.host === 'a').length).toBeLessThan(25);
});

test('a renewed login is tried at once', async () => {
  const { link, login } = linkTo('a', (spec) => (spec.login.isMended ? 'admits' : 'refuses'));
  await dialsWithin(30 * MINUTE);

  link.renew({ ...login, isMended: true });
  await dialsWithin(0);

  expect(link.url).toBeDefined();
});

test('the same login is tried at once on request, and soon again', async () => {
  const { link } = linkTo('a', () => 'refuses');
  await dialsWithin(30 * MINUTE);

  link.retryNow();

  expect(await dialsWithin(0)).toBe(1);
  expect(await dialsWithin(3000)).toBeGreaterThan(0);
});

test('a renewal that is refused backs off, and does not delay the login that works', async () => {
  const { link, login } = linkTo('a', (spec) => (spec.login.isRenewed ? 'refuses' : 'admits'));
  await dialsWithin(0);
  link.renew({ ...login, isRenewed: true });
  expect(await dialsWithin(30 * MINUTE)).toBeLessThan(25);

  broker.dials[0].destroy('it closed the connection');
  await dialsWithin(1000);

  expect(link.url).toBeDefined();
});

import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { decodeFrame, encodeFrame, MAX_DATA_BYTES, NO_DATA } from '../../src/broker/frame.js';
import { Handover } from '../../src/broker/handover.js';

const MIB = 2 ** 20;
const numbered = (sequence, data = NO_DATA) => ({
  subject: 'foca.h.web1.deploy.s.1',
  payload: encodeFrame({ type: 'data', sender: 1, sequence, limit: 0, data }),
});

test('each frame is delivered once and in order, whichever connection is ahead', () => {
  const COUNT = 12;
  const turns = fc.array(fc.boolean(), { maxLength: 2 * COUNT });

  fc.assert(
    fc.property(fc.nat(COUNT), turns, (firstOnNew, isOldsTurn) => {
      const handover = new Handover();
      const delivered = [];
      let [onOld, onNew] = [0, firstOnNew];
      const fromOld = () => {
        handover.receiveOnOld(numbered(onOld));
        delivered.push(onOld++);
      };
      const fromNew = () => {
        if (handover.receiveOnNew(numbered(onNew))) delivered.push(onNew);
        onNew++;
      };

      for (const isOld of isOldsTurn) (isOld ? fromOld : fromNew)();
      while (onOld < firstOnNew) fromOld();
      delivered.push(...handover.complete().map(({ payload }) => decodeFrame(payload).sequence));
      while (onNew < 4 * COUNT) fromNew();

      expect(delivered).toEqual(Array.from({ length: 4 * COUNT }, (_, index) => index));
    }),
    { seed: 14, numRuns: 500 },
  );
});

test('a server that floods the new connection fills no more than 32 MiB', () => {
  const handover = new Handover();
  const data = Buffer.alloc(MAX_DATA_BYTES);

  for (let sequence = 0; sequence < 1000; sequence++) handover.receiveOnNew(numbered(sequence, data));

  expect(handover.complete().length * MAX_DATA_BYTES).toBeLessThanOrEqual(32 * MIB);
});

test('an old server that has frozen holds messages back for less than a stream may be silent', async () => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => void vi.useRealTimers());
  const handover = new Handover();
  const [drained, publish] = [vi.fn(), vi.fn()];
  void handover.drain({ flush: () => new Promise(() => {}) }).then(drained);

  await vi.advanceTimersByTimeAsync(1000);
  expect([handover.tryHold('subject', NO_DATA), handover.hasRoomFor('bulk')]).toEqual([true, false]);
  await vi.advanceTimersByTimeAsync(3500);
  handover.sendHeld({ publish });

  expect(drained).toHaveBeenCalled();
  expect(publish.mock.calls).toEqual([['subject', NO_DATA, undefined]]);
  expect(handover.hasRoomFor('bulk')).toBe(true);
});

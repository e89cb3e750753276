// A caller and a host, each on a line of its own to the broker. The clock is a fake one, so a test counts round trips
// exactly, however busy the machine is.
import { onTestFinished, vi } from 'vitest';
import { decodeFrame, MAX_FRAME_BYTES, opensStream } from '../../../src/broker/frame.js';
import { Pacer } from '../../../src/broker/nats/pacer.js';
import { StreamTable } from '../../../src/broker/stream-table.js';
import { streamSubject } from '../../../src/broker/subjects.js';

/** One direction of a line. What it carries waits for all that was sent before it. */
function wire({ roundTripMs = 0, bytesPerSecond = Infinity }, seen) {
  let freeAt = 0;
  return (bytes, arrive) => {
    const now = performance.now();
    freeAt = Math.max(freeAt, now) + (1000 * bytes) / bytesPerSecond;
    seen.longestQueueMs = Math.max(seen.longestQueueMs, freeAt - now);
    setTimeout(arrive, Math.ceil(freeAt + roundTripMs / 2) - now);
  };
}

function member(role, line, seen, forward) {
  const [up, down, pacer] = [wire(line, seen), wire(line, seen), new Pacer()];
  const ping = (answered) => up(0, () => down(0, answered));
  const table = new StreamTable(role, {
    maxFrameBytes: MAX_FRAME_BYTES,
    hasRoomFor: (traffic) => pacer.hasRoomFor(traffic),
    flush: () => new Promise(ping),
    publish(subject, payload) {
      up(payload.length, () => forward(subject, payload));
      const confirm = pacer.recordWrite(payload.length);
      if (!confirm) return;
      ping(() => {
        confirm();
        table.resume();
      });
    },
  });
  return { table, down };
}

/** Each line may have a `roundTripMs` and a `bytesPerSecond`. */
export function modelLines({ caller: callersLine = {}, host: hostsLine = {} }) {
  vi.useFakeTimers({ toFake: ['setTimeout', 'setInterval', 'clearInterval', 'performance'] });
  const seen = { longestQueueMs: 0, errors: [] };
  const watched = (stream) => stream.on('error', ({ message }) => seen.errors.push(message));
  const accepted = new Map();
  const caller = member('caller', callersLine, seen, (subject, payload) =>
    host.down(payload.length, () => {
      if (opensStream(decodeFrame(payload))) accepted.set(subject, watched(host.table.add(subject)));
      host.table.receive(subject, payload);
    }),
  );
  const host = member('host', hostsLine, seen, (subject, payload) =>
    caller.down(payload.length, () => caller.table.receive(subject, payload)),
  );
  onTestFinished(() => {
    for (const { table } of [caller, host]) table.failAll('the test has ended');
    vi.useRealTimers();
  });

  async function runUntil(isDone) {
    while (!isDone()) {
      if (seen.errors.length > 0) throw new Error(seen.errors[0]);
      await vi.advanceTimersByTimeAsync(10);
    }
  }

  return {
    seen,
    /** Both ends of a new stream. */
    async open() {
      const near = watched(caller.table.add(streamSubject('deploy', 'web1', 's', accepted.size)));
      near.write('.');
      await runUntil(() => accepted.has(near.outSubject));
      const far = accepted.get(near.outSubject);
      far.read();
      return { caller: near, host: far };
    },
    /** Sends this much on each stream at once, and gives the time on the fake clock until all of it was read. */
    async transfer(streams, sender, bytes) {
      const startedAt = performance.now();
      let missingBytes = streams.length * bytes;
      for (const ends of streams) {
        ends[sender === 'host' ? 'caller' : 'host'].on('data', ({ length }) => {
          missingBytes -= length;
        });
        ends[sender].write(Buffer.alloc(bytes));
      }
      await runUntil(() => missingBytes === 0);
      return performance.now() - startedAt;
    },
  };
}

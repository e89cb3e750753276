import { setTimeout as sleep } from 'node:timers/promises';

/** About how many pieces of requests and replies an undisturbed round has. */
const PIECES_IN_A_ROUND = 50;
const MOST_STRIKES = 3;

/** Numbers from 0 up to `bound`, by Marsaglia's xorshift. */
export function seededRandom(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  return (bound) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return Math.floor(((state >>> 0) / 2 ** 32) * bound);
  };
}

/** Each is given the piece at which it strikes. A delay makes it land between two messages. */
const STRIKES = {
  'connection cut before a message': ({ piece }) => piece.cut(),
  'connection cut after a message': ({ piece }) => {
    piece.pass();
    piece.cut();
  },
  'message delivered late': async ({ piece, delayMs }) => {
    const deliver = piece.hold();
    await sleep(5 * delayMs);
    void deliver();
  },
  'client killed before a message': ({ piece, killClient }) => {
    killClient();
    piece.cut();
  },
  'client killed after a message': async ({ piece, killClient, delayMs }) => {
    piece.pass();
    await sleep(delayMs);
    killClient();
  },
};

const DAEMON_STRIKES = {
  'daemon killed': async ({ piece, machine, delayMs }) => {
    piece.pass();
    await sleep(delayMs);
    if (machine.relay.port !== undefined) await machine.kill();
  },
};

/** By the number of the piece at which each strikes. With `atDaemons`, the first always kills a daemon. */
export function chooseStrikes(random, atDaemons) {
  const kinds = Object.entries(atDaemons ? { ...STRIKES, ...DAEMON_STRIKES } : STRIKES);
  const strikes = new Map();
  const count = 1 + random(MOST_STRIKES);
  while (strikes.size < count) {
    const [name, strike] = atDaemons && strikes.size === 0 ? kinds.at(-1) : kinds[random(kinds.length)];
    const at = random(PIECES_IN_A_ROUND);
    if (!strikes.has(at)) strikes.set(at, { name, strike, delayMs: random(30) });
  }
  return strikes;
}

/** A step, such as encoding and encrypting one piece of a reply, takes up to a millisecond. */
const STEPS_PER_TURN = 8;

const waiting: (() => void)[] = [];
let isScheduled = false;

function runSome(): void {
  const steps = waiting.splice(0, STEPS_PER_TURN);
  isScheduled = waiting.length > 0;
  if (isScheduled) setImmediate(runSome);
  for (const step of steps) step();
}

/** Runs a step of long work soon. Few run in each turn of the event loop, so any number of them holds up no call. */
export function takeTurn(step: () => void): void {
  waiting.push(step);
  if (!isScheduled) setImmediate(runSome);
  isScheduled = true;
}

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

/**
 * Schedules one step of a long task. Only a few steps run in each turn of the event loop, so other calls are served in
 * between.
 */
export function takeTurn(step: () => void): void {
  waiting.push(step);
  if (!isScheduled) setImmediate(runSome);
  isScheduled = true;
}

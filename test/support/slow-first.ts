import { BaseSequencer } from 'vitest/node';

/** Each of these takes about a minute. Started last, it would leave the other workers idle at the end. */
const SLOW_FILES = ['examples/certificates', 'client/agreement', 'client/rollout/restart'];

const isSlow = ({ moduleId }) => SLOW_FILES.some((name) => moduleId.endsWith(`/test/${name}.test.ts`));

/** Vitest's own order, but with the slowest files first. In a new clone, it has no earlier times to go by. */
export class SlowFirst extends BaseSequencer {
  async sort(files) {
    const sorted = await super.sort(files);
    return [...sorted.filter(isSlow), ...sorted.filter((file) => !isSlow(file))];
  }
}

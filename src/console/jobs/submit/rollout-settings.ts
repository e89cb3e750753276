// Parses the `rollout` field of a request.
import { toWords } from '../../../jobs/json-input.js';
import { describeShare, parseShare, splitRamp } from '../../../shared/text/amount.js';
import { parseDuration } from '../../../shared/text/units.js';
import type { RolloutSettings } from '../../api/replies.js';
import type { RolloutRequest } from '../../api/requests.js';
import type { FieldReader } from './field-reader.js';

const MAX_WINDOW_SIZES = 20;

function parseStep(given: NonNullable<RolloutRequest['check']>): string[] {
  const words = toWords(given);
  if (!words[0]) throw new Error('expected the name of a command; leave it out for none');
  return words;
}

function parseWindow(given: NonNullable<RolloutRequest['window']>): string {
  const sizes = splitRamp([given].flat().join(','));
  if (sizes.length > MAX_WINDOW_SIZES) throw new Error(`expected at most ${MAX_WINDOW_SIZES} sizes`);
  if (sizes.every((size) => parseShare(size, 1))) return sizes.join(',');
  throw new Error(`expected ${describeShare(1)}, or several with commas`);
}

export function parseMaxFailures(given: string | number): string {
  if (parseShare(String(given), 0)) return String(given);
  throw new Error(`expected ${describeShare(0)}`);
}

function parseSeconds(given: string | number, minimum = 0.001): number {
  const seconds = (parseDuration(String(given)) ?? -1) / 1000;
  if (seconds >= minimum) return seconds;
  throw new Error(`expected seconds${minimum > 0 ? ' above 0' : ''}, or a time such as 500ms or 5m`);
}

/** Returns `null` if the request has no rollout setting. Faults are added to `reader`. */
export function readRollout(given: RolloutRequest, reader: FieldReader): RolloutSettings | null {
  const settings: RolloutSettings = {
    window: reader.read('rollout.window', given.window, parseWindow),
    canary: given.canary || undefined,
    max_failures: reader.read('rollout.max_failures', given.max_failures, parseMaxFailures),
    before: reader.read('rollout.before', given.before, parseStep),
    check: reader.read('rollout.check', given.check, parseStep),
    check_timeout: reader.read('rollout.check_timeout', given.check_timeout, parseSeconds),
    after: reader.read('rollout.after', given.after, parseStep),
    expect_restart: given.expect_restart,
    restart_timeout: reader.read('rollout.restart_timeout', given.restart_timeout, parseSeconds),
    pause: reader.read('rollout.pause', given.pause, (time) => parseSeconds(time, 0)) || undefined,
  };
  if (given.check_timeout !== undefined && given.check === undefined) {
    reader.faults.push({ field: 'rollout.check_timeout', message: 'it goes with a check' });
  }
  return Object.keys(given).length > 0 ? settings : null;
}

import { CLIENT_DEFAULTS, type FocaClientOptions, type RolloutOptions } from '../../../index.js';
import { toWords } from '../../../jobs/json-input.js';
import { describeShare, parseShare, splitRamp } from '../../../shared/text/amount.js';
import { reasonOf } from '../../../shared/text/errors.js';
import { parseDuration } from '../../../shared/text/units.js';
import type { RolloutSettings } from '../../api/replies.js';
import type { RolloutRequest } from '../../api/requests.js';
import { ApiError, type FieldFault } from '../../api-error.js';

const MAX_WINDOW_SIZES = 20;

/** Each of these throws an error that says what was expected. */
type Parser<Given, Parsed> = (given: NonNullable<Given>) => Parsed;

function stepOf(given: NonNullable<RolloutRequest['check']>): string[] {
  const words = toWords(given);
  if (!words[0]) throw new Error('expected the name of a command; leave it out for none');
  return words;
}

function windowOf(given: NonNullable<RolloutRequest['window']>): string {
  const sizes = splitRamp([given].flat().join(','));
  if (sizes.length > MAX_WINDOW_SIZES) throw new Error(`expected at most ${MAX_WINDOW_SIZES} sizes`);
  if (sizes.every((size) => parseShare(size, 1))) return sizes.join(',');
  throw new Error(`expected ${describeShare(1)}, or several with commas`);
}

export function failureShareOf(given: string | number): string {
  if (parseShare(String(given), 0)) return String(given);
  throw new Error(`expected ${describeShare(0)}`);
}

function secondsOf(given: string | number, least = 0.001): number {
  const seconds = (parseDuration(String(given)) ?? -1) / 1000;
  if (seconds >= least) return seconds;
  throw new Error(`expected seconds${least > 0 ? ' above 0' : ''}, or a time such as 500ms or 5m`);
}

/** Gathers the faults of several fields, so that a form can show them all at once. */
export class FieldReader {
  readonly faults: FieldFault[] = [];

  read<Given, Parsed>(field: string, given: Given, parse: Parser<Given, Parsed>): Parsed | undefined {
    try {
      return given === undefined || given === null ? undefined : parse(given);
    } catch (error) {
      this.faults.push({ field, message: reasonOf(error) });
      return undefined;
    }
  }

  refuseFaults(): void {
    if (this.faults.length > 0) throw ApiError.at(this.faults);
  }
}

/** Nothing when no setting is given. */
export function readRollout(given: RolloutRequest, reader: FieldReader): RolloutSettings | null {
  const settings: RolloutSettings = {
    window: reader.read('rollout.window', given.window, windowOf),
    canary: given.canary || undefined,
    max_failures: reader.read('rollout.max_failures', given.max_failures, failureShareOf),
    before: reader.read('rollout.before', given.before, stepOf),
    check: reader.read('rollout.check', given.check, stepOf),
    check_timeout: reader.read('rollout.check_timeout', given.check_timeout, secondsOf),
    after: reader.read('rollout.after', given.after, stepOf),
    expect_restart: given.expect_restart,
    restart_timeout: reader.read('rollout.restart_timeout', given.restart_timeout, secondsOf),
    pause: reader.read('rollout.pause', given.pause, (time) => secondsOf(time, 0)) || undefined,
  };
  if (given.check_timeout !== undefined && given.check === undefined) {
    reader.faults.push({ field: 'rollout.check_timeout', message: 'it goes with a check' });
  }
  return Object.keys(given).length > 0 ? settings : null;
}

/** The fanout caps a window, which bounds the output that a job holds. Alone it would pass for a chosen pace. */
export function fanoutOf({ window }: RolloutSettings, { fanout }: FocaClientOptions): number | undefined {
  return window === undefined ? fanout : (fanout ?? CLIENT_DEFAULTS.fanout);
}

export function rolloutOptionsOf(settings: RolloutSettings, client: FocaClientOptions): RolloutOptions {
  const { window, canary, before, check, after, pause } = settings;
  return {
    ...client,
    ...{ window, canary, before, check, after, pause },
    fanout: fanoutOf(settings, client),
    maxFailures: settings.max_failures,
    checkTimeout: settings.check_timeout,
    expectRestart: settings.expect_restart,
    restartTimeout: settings.restart_timeout,
  };
}

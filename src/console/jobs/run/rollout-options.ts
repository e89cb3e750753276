// Turns a job's stored rollout settings into the options of the library's `Rollout`.
import { CLIENT_DEFAULTS, type FocaClientOptions, type RolloutOptions } from '../../../index.js';
import type { RolloutSettings } from '../../api/replies.js';

/**
 * The fanout caps the window, which bounds the output that a job holds in memory. Without a window the default fanout
 * is not passed, because the rollout would take it for a pace that the user chose.
 */
export function rolloutFanout({ window }: RolloutSettings, { fanout }: FocaClientOptions): number | undefined {
  return window === undefined ? fanout : (fanout ?? CLIENT_DEFAULTS.fanout);
}

export function toRolloutOptions(settings: RolloutSettings, client: FocaClientOptions): RolloutOptions {
  const { window, canary, before, check, after, pause } = settings;
  return {
    ...client,
    window,
    canary,
    before,
    check,
    after,
    pause,
    fanout: rolloutFanout(settings, client),
    maxFailures: settings.max_failures,
    checkTimeout: settings.check_timeout,
    expectRestart: settings.expect_restart,
    restartTimeout: settings.restart_timeout,
  };
}

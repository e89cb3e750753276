// The type of each option of `Rollout`, for checking what a JavaScript caller passes.
import type { OptionKinds } from '../../shared/text/options.js';
import { CALLBACK_OPTIONS, CLIENT_OPTIONS, INPUT_OPTIONS } from '../option-kinds.js';
import type { PlanAdjustments, ResumeOptions, RolloutCallbacks, RolloutOptions } from './types.js';

// A resume takes the options that are named here from the journal, and accepts the client's other options.
const { port, fanout, maxHosts, tls, legacy, discover, ...clientOptionsOnResume } = CLIENT_OPTIONS;

export const PLAN_ADJUSTMENTS: OptionKinds<PlanAdjustments> = {
  window: 'numbers or percentages',
  maxFailures: 'a number or a percentage',
  checkTimeout: 'a number',
  restartTimeout: 'a number',
};

const COMMON_OPTIONS = {
  ...clientOptionsOnResume,
  ...INPUT_OPTIONS,
  ...PLAN_ADJUSTMENTS,
  readOnly: 'a boolean',
  signal: 'an object',
} as const;

export const ROLLOUT_OPTIONS: OptionKinds<RolloutOptions> = {
  ...CLIENT_OPTIONS,
  ...COMMON_OPTIONS,
  canary: 'a number',
  policy: 'a path or an object',
  before: 'a string or a list of strings',
  check: 'a string or a list of strings',
  after: 'a string or a list of strings',
  expectRestart: 'a string',
  pause: 'a number',
  journal: 'a string',
};

export const RESUME_OPTIONS: OptionKinds<ResumeOptions> = {
  ...COMMON_OPTIONS,
  retry: 'a list',
  exclude: 'hosts',
};

export const ROLLOUT_CALLBACKS: OptionKinds<RolloutCallbacks> = {
  ...CALLBACK_OPTIONS,
  stopSignal: 'an object',
  onStep: 'a function',
  vetHost: 'a function',
  onChainStep: 'a function',
};

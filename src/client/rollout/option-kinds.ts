import type { OptionKinds } from '../../shared/text/options.js';
import { CALLBACK_OPTIONS, CLIENT_OPTIONS, INPUT_OPTIONS } from '../option-kinds.js';
import type { PlanAdjustments, ResumeOptions, RolloutCallbacks, RolloutOptions } from './types.js';

const { port, fanout, maxHosts, tls, legacy, discover, ...givenAgain } = CLIENT_OPTIONS;

export const PLAN_ADJUSTMENTS: OptionKinds<PlanAdjustments> = {
  window: 'numbers or percentages',
  maxFailures: 'a number or a percentage',
  checkTimeout: 'a number',
  restartTimeout: 'a number',
};

const ADJUSTABLE = {
  ...givenAgain,
  ...INPUT_OPTIONS,
  ...PLAN_ADJUSTMENTS,
  readOnly: 'a boolean',
  signal: 'an object',
} as const;

export const ROLLOUT_OPTIONS: OptionKinds<RolloutOptions> = {
  ...CLIENT_OPTIONS,
  ...ADJUSTABLE,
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
  ...ADJUSTABLE,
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

import { CALLBACK_OPTIONS, CLIENT_OPTIONS, INPUT_OPTIONS } from '../client/option-kinds.js';
import type { OptionKinds } from '../text/options.js';
import type { ResumeOptions, RolloutCallbacks, RolloutOptions } from './types.js';

const { port, fanout, maxHosts, tls, legacy, ...givenAgain } = CLIENT_OPTIONS;

const ADJUSTABLE = {
  ...givenAgain,
  ...INPUT_OPTIONS,
  window: 'a number or a percentage',
  maxFailures: 'a number or a percentage',
  checkTimeout: 'a number',
} as const;

export const ROLLOUT_OPTIONS: OptionKinds<RolloutOptions> = {
  ...CLIENT_OPTIONS,
  ...ADJUSTABLE,
  canary: 'a number',
  policy: 'a string',
  before: 'a string or a list of strings',
  check: 'a string or a list of strings',
  after: 'a string or a list of strings',
  pause: 'a number',
  journal: 'a string',
};

export const RESUME_OPTIONS: OptionKinds<ResumeOptions> = {
  ...ADJUSTABLE,
  retry: 'a list',
  exclude: 'a string or a list of strings',
};

export const ROLLOUT_CALLBACKS: OptionKinds<RolloutCallbacks> = {
  ...CALLBACK_OPTIONS,
  stopSignal: 'an object',
  onStep: 'a function',
  onChainStep: 'a function',
};

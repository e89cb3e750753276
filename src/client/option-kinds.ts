// The type of each option of `FocaClient`, for checking what a JavaScript caller passes.
import type { OptionKinds } from '../shared/text/options.js';
import type { Callbacks, CallInput, FocaClientOptions, InspectOptions, RunOptions, SelectOptions } from './types.js';

export const CLIENT_OPTIONS: OptionKinds<FocaClientOptions> = {
  port: 'a number',
  fanout: 'a number',
  connectTimeout: 'a number',
  timeout: 'a number',
  maxReply: 'a number',
  maxListing: 'a number',
  maxHosts: 'a number',
  inventory: 'a path or an object',
  token: 'a string',
  onBehalfOf: 'a string',
  tls: 'a boolean',
  tlsCa: 'a string',
  tlsCert: 'a string',
  tlsKey: 'a string',
  broker: 'URLs or false',
  brokerCa: 'a string',
  brokerCreds: 'a string',
  discover: 'a boolean',
  scope: 'an object',
  legacy: 'a boolean',
  onWarning: 'a function',
};

export const INPUT_OPTIONS: OptionKinds<CallInput> = { params: 'an object', stdin: 'a string or bytes' };

export const CALLBACK_OPTIONS: OptionKinds<Callbacks> = {
  signal: 'an object',
  onOutput: 'a function',
  onHost: 'a function',
  onGood: 'a function',
  onBad: 'a function',
  keepResults: 'a boolean',
};

export const RUN_OPTIONS: OptionKinds<RunOptions> = {
  ...INPUT_OPTIONS,
  ...CALLBACK_OPTIONS,
  key: 'a string',
  readOnly: 'a boolean',
  onStart: 'a function',
};

export const SELECT_OPTIONS: OptionKinds<SelectOptions> = { policy: 'a path or an object', signal: 'an object' };

export const INSPECT_OPTIONS: OptionKinds<InspectOptions<unknown>> = { signal: 'an object', onHost: 'a function' };

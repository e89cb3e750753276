import type { OptionKinds } from '../text/options.js';
import type { Callbacks, CallInput, FocaClientOptions } from './types.js';

export const CLIENT_OPTIONS: OptionKinds<FocaClientOptions> = {
  port: 'a number',
  fanout: 'a number',
  connectTimeout: 'a number',
  timeout: 'a number',
  maxReply: 'a number',
  maxHosts: 'a number',
  inventory: 'a string',
  token: 'a string',
  tls: 'a boolean',
  tlsCa: 'a string',
  tlsCert: 'a string',
  tlsKey: 'a string',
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
};

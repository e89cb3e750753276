// This is apart from settings.ts because it is public, and the public types must not depend on Node's own.
import { DEFAULT_PORT } from '../shared/protocol/wire.js';
import { DEFAULT_ANSWER_SECONDS, DEFAULT_CONNECT_SECONDS, DEFAULT_FANOUT } from './settings.js';

/** The default values of a client's options. */
export const CLIENT_DEFAULTS: Readonly<Record<'port' | 'fanout' | 'connectTimeout' | 'timeout', number>> =
  Object.freeze({
    port: DEFAULT_PORT,
    fanout: DEFAULT_FANOUT,
    connectTimeout: DEFAULT_CONNECT_SECONDS,
    timeout: DEFAULT_ANSWER_SECONDS,
  });

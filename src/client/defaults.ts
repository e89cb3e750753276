import { DEFAULT_PORT } from '../shared/protocol/wire.js';
import { DEFAULT_ANSWER_SECONDS, DEFAULT_CONNECT_SECONDS, DEFAULT_FANOUT } from './settings.js';

/** What a client's options are when nothing sets them. */
export const CLIENT_DEFAULTS: Readonly<Record<'port' | 'fanout' | 'connectTimeout' | 'timeout', number>> =
  Object.freeze({
    port: DEFAULT_PORT,
    fanout: DEFAULT_FANOUT,
    connectTimeout: DEFAULT_CONNECT_SECONDS,
    timeout: DEFAULT_ANSWER_SECONDS,
  });

import type { SecureContext } from 'node:tls';
import { type BrokerSettings, readBrokerSettings } from '../broker/settings.js';
import { clientContext, type Identity, readAuthorities, readIdentity } from '../pki/tls-files.js';
import { DEFAULT_PORT, MAX_ON_BEHALF_OF_LENGTH } from '../shared/protocol/wire.js';
import { InputError } from '../shared/text/errors.js';
import { parseSecondsOption } from '../shared/text/options.js';
import { MIB } from '../shared/text/units.js';
import { directTransport } from './http/direct-transport.js';
import type { Transport } from './http/transport.js';
import type { FocaClientOptions } from './types.js';

export const DEFAULT_FANOUT = 64;
export const DEFAULT_CONNECT_SECONDS = 5;
export const DEFAULT_ANSWER_SECONDS = 90;
const DEFAULT_MAX_REPLY = 64 * MIB;
/** A `maxReply` that is set low for a command's output does not lower the limit for a list of commands. */
const MIN_DEFAULT_MAX_LISTING = 16 * MIB;
/** A reply is parsed as one string, and V8's longest is just under 512 MiB. */
export const LARGEST_REPLY = 500 * MIB;

/** The client's options, checked and with their files read. */
export interface Settings {
  readonly port: number;
  readonly fanout: number;
  readonly connectMs: number;
  /** The time for a whole answer, which may be `Infinity`. */
  readonly timeoutMs: number;
  readonly maxReply: number;
  readonly maxListing: number;
  readonly token: string | undefined;
  readonly onBehalfOf: string | undefined;
  readonly tls: SecureContext | undefined;
  /** The caller's own certificate. */
  readonly identity: Identity | undefined;
  /** Faults in the TLS files that do not keep them from being used. */
  readonly tlsWarnings: readonly string[];
  readonly legacy: boolean;
  readonly broker: BrokerSettings | undefined;
  /** With a broker, `withTransport` replaces this for the length of a run. */
  readonly transport: Transport;
}

export function checkInteger(name: string, value: number, min: number, max: number = Number.MAX_SAFE_INTEGER): number {
  if (Number.isInteger(value) && value >= min && value <= max) return value;
  const range = max === Number.MAX_SAFE_INTEGER ? `from ${min}` : `from ${min} to ${max}`;
  throw new InputError(`${name} must be a whole number ${range}, not ${value}`);
}

function readTlsSettings(options: FocaClientOptions): Pick<Settings, 'tls' | 'identity' | 'tlsWarnings' | 'broker'> {
  const { tlsCa, tlsCert, tlsKey } = options;
  if ((tlsCert === undefined) !== (tlsKey === undefined)) {
    throw new InputError('a client certificate needs both --tls-cert and --tls-key');
  }
  const authorities = tlsCa === undefined ? undefined : readAuthorities(tlsCa);
  const hasPair = tlsCert !== undefined && tlsKey !== undefined;
  const identity = hasPair ? readIdentity(tlsCert, tlsKey, 'client', authorities) : undefined;
  const broker = readBrokerSettings(options, { ca: authorities?.pem, ...identity?.pem });
  return {
    tls: options.tls || authorities || identity ? clientContext(authorities, identity?.pem) : undefined,
    identity,
    tlsWarnings: [identity, authorities, broker].flatMap((each) => each?.warnings ?? []),
    broker,
  };
}

function checkOnBehalfOf({ onBehalfOf }: FocaClientOptions): string | undefined {
  if (onBehalfOf === undefined) return undefined;
  if (/^[ -~]+$/.test(onBehalfOf) && onBehalfOf.length <= MAX_ON_BEHALF_OF_LENGTH) return onBehalfOf;
  throw new InputError(`onBehalfOf is one line of up to ${MAX_ON_BEHALF_OF_LENGTH} ASCII characters`);
}

export function resolveSettings(options: FocaClientOptions): Settings {
  const { token, timeout = DEFAULT_ANSWER_SECONDS, maxReply = DEFAULT_MAX_REPLY } = options;
  const { maxListing = Math.max(maxReply, MIN_DEFAULT_MAX_LISTING) } = options;
  if (token !== undefined && !/^[!-~]+$/.test(token)) {
    throw new InputError('a token is one word of visible ASCII characters');
  }
  if (options.legacy && options.broker) throw new InputError('Perl Foca servers cannot be reached through a broker');
  return {
    port: checkInteger('port', options.port ?? DEFAULT_PORT, 1, 65535),
    fanout: checkInteger('fanout', options.fanout ?? DEFAULT_FANOUT, 1),
    connectMs: parseSecondsOption('connectTimeout', options.connectTimeout ?? DEFAULT_CONNECT_SECONDS),
    timeoutMs: timeout === Infinity ? timeout : parseSecondsOption('timeout', timeout),
    maxReply: checkInteger('maxReply', maxReply, 1, LARGEST_REPLY),
    maxListing: checkInteger('maxListing', maxListing, 1, LARGEST_REPLY),
    token,
    onBehalfOf: checkOnBehalfOf(options),
    ...readTlsSettings(options),
    legacy: options.legacy ?? false,
    transport: directTransport,
  };
}

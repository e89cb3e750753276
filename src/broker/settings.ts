// Reads the options that name a broker, for both the daemon and the client. This file imports nothing else from
// broker/, so a run without a broker does not load the rest.
import { parseAuthorities } from '../pki/authorities.js';
import { readPemFile } from '../pki/pem.js';
import { readText } from '../shared/text/decode.js';
import { InputError } from '../shared/text/errors.js';
import { quoted } from '../shared/text/printable.js';
import { MIB } from '../shared/text/units.js';

export const DEFAULT_BROKER_PORT = 4222;

export interface BrokerServer {
  /** The server's address in the form `tls://HOST:PORT`. */
  readonly url: string;
  /** A name, or an address without brackets. */
  readonly host: string;
  readonly port: number;
}

/** The text of the three TLS files. */
export interface TlsFiles {
  readonly ca?: string | undefined;
  readonly cert?: string | undefined;
  readonly key?: string | undefined;
}

export interface TextFile {
  readonly path: string;
  readonly text: string;
}

export interface BrokerSettings {
  readonly servers: readonly BrokerServer[];
  readonly ca: TextFile | undefined;
  readonly creds: TextFile | undefined;
  readonly tls: TlsFiles;
  /** Warnings about the authorities in `ca`. */
  readonly warnings: readonly string[];
}

export interface BrokerOptions {
  readonly broker?: string | readonly string[] | false | undefined;
  readonly brokerCa?: string | undefined;
  readonly brokerCreds?: string | undefined;
}

const SERVER = /^(?:(?:tls|nats):\/\/)?(\w[\w.-]*|\[[\da-f:.]+\])(?::(\d{1,5}))?\/?$/i;

export function parseBrokerServer(text: string, defaultPort: number = DEFAULT_BROKER_PORT): BrokerServer {
  // The message does not quote the text, because it may hold a password.
  if (text.includes('@'))
    throw new InputError("a broker's URL takes no user or password; the certificate is the login");
  const [, host, portText] = SERVER.exec(text) ?? [];
  const port = Number(portText ?? defaultPort);
  if (host === undefined || /^\d+$/.test(host) || port < 1 || port > 65535) {
    throw new InputError(`${quoted(text)} is not a broker's URL, such as tls://nats1.example.com:${defaultPort}`);
  }
  return { url: `tls://${host}:${port}`, host: host.replace(/^\[(.*)\]$/, '$1'), port };
}

/** Each text may hold several URLs, separated by commas. */
export function parseBrokerServers(written: string | readonly string[], defaultPort?: number): BrokerServer[] {
  const texts = [written].flat().flatMap((each) => each.split(','));
  const urls = new Set(texts.map((text) => text.trim()).filter(Boolean));
  if (urls.size === 0) throw new InputError("the broker's URL is empty");
  return [...urls].map((url) => parseBrokerServer(url, defaultPort));
}

function readTextFile(path: string | undefined): TextFile | undefined {
  return path === undefined ? undefined : { path, text: readText(path, MIB) };
}

/** Returns undefined when the options do not mention a broker. `createLogin` reports any option that is missing. */
export function readBrokerSettings(options: BrokerOptions, tls: TlsFiles): BrokerSettings | undefined {
  const { broker, brokerCa, brokerCreds } = options;
  if (broker === false || (broker ?? brokerCa ?? brokerCreds) === undefined) return undefined;
  const ca = brokerCa === undefined ? undefined : readPemFile(brokerCa);
  return {
    servers: broker === undefined ? [] : parseBrokerServers(broker),
    ca,
    creds: readTextFile(brokerCreds),
    tls,
    warnings: ca ? parseAuthorities(ca).warnings : [],
  };
}

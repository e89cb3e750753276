import type { ConsoleAddress } from '../../mcp/console-client.js';
import { clientContext, readAuthorities } from '../../pki/tls-files.js';
import { InputError } from '../../shared/text/errors.js';
import { readTokenFile } from '../../shared/text/token-file.js';
import type { McpFlags } from './flags.js';

const LOOPBACK_OR_TLS = /^https:|^http:\/\/(?:localhost|127\.\d+\.\d+\.\d+|\[::1\])(?:[:/]|$)/;

/** Checks the `--console` flags, and reads the files that they name. Returns `undefined` if none of them is given. */
export function readConsoleAddress(flags: McpFlags, warn: (message: string) => void): ConsoleAddress | undefined {
  const { console: url, consoleTokenFile, consoleCa } = flags;
  if (url === undefined && consoleTokenFile === undefined && consoleCa === undefined) return undefined;
  if (url === undefined || consoleTokenFile === undefined) {
    throw new InputError('a console needs both --console and --console-token-file');
  }
  if (consoleCa !== undefined && !url.startsWith('https:'))
    throw new InputError('--console-ca needs an https:// console');
  const token = readTokenFile(consoleTokenFile);
  if (!/^[!-~]+$/.test(token))
    throw new InputError(`${consoleTokenFile}: a token is one word of visible ASCII characters`);
  if (!LOOPBACK_OR_TLS.test(url)) warn("the console's token crosses the network in the clear; use https://");
  const authorities = consoleCa === undefined ? undefined : readAuthorities(consoleCa);
  for (const warning of authorities?.warnings ?? []) warn(warning);
  return { url, token, secureContext: authorities && clientContext(authorities) };
}

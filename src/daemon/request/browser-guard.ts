import type { IncomingHttpHeaders } from 'node:http';
import { Refusal } from '../../shared/protocol/outcome.js';
import { foreignHostName, isCrossSite } from '../../shared/runtime/cross-site.js';
import { quoted } from '../../shared/text/printable.js';

export function refuseCrossSite(headers: IncomingHttpHeaders): void {
  if (isCrossSite(headers)) throw new Refusal('forbidden', 'Requests from web pages of other sites are refused');
}

export function refuseForeignHost(header: string | undefined, names: readonly string[]): void {
  const host = foreignHostName(header, names);
  if (host === undefined) return;
  const fix = `if it is this machine's, add it to the commands file: host_names: [${quoted(host)}]`;
  throw new Refusal('forbidden', `The host name ${quoted(host)} is not known here; ${fix}`);
}

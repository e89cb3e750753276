import { type Host, splitHostPort, withoutPort } from '../../shared/protocol/host.js';
import { HEADER } from '../../shared/protocol/wire.js';
import type { Settings } from '../settings.js';
import type { HttpRequest } from './command-request.js';

export interface AddressedRequest {
  readonly host: Host;
  /** Every header's value here has been checked to be one line of Latin-1. */
  readonly request: HttpRequest;
  readonly headers: Readonly<Record<string, string>>;
}

/** With `expectsContinue`, the body is to be sent only after the server's "100 Continue". */
export function requestHead(
  { host, request, headers }: AddressedRequest,
  settings: Settings,
  { keepAlive, expectsContinue }: { keepAlive: boolean; expectsContinue: boolean },
): string {
  const { port } = splitHostPort(host, settings.port);
  let head = `${request.method} ${request.path} HTTP/1.1\r\nHost: ${withoutPort(host)}:${port}\r\n`;
  if (!keepAlive) head += 'Connection: close\r\n';
  for (const name in request.headers) head += `${name}: ${request.headers[name]}\r\n`;
  for (const name in headers) head += `${name}: ${headers[name]}\r\n`;
  if (settings.token !== undefined) head += `Authorization: Bearer ${settings.token}\r\n`;
  if (settings.onBehalfOf !== undefined) head += `${HEADER.onBehalfOf}: ${settings.onBehalfOf}\r\n`;
  if (request.body) head += `Content-Length: ${request.body.length}\r\n`;
  if (expectsContinue) head += 'Expect: 100-continue\r\n';
  return `${head}\r\n`;
}

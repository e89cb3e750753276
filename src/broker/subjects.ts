// Every subject that Foca uses, and who may use it.
//
//   foca.h.HOST.CALLER.SESSION.STREAM    a stream's frames to the host
//   foca.c.CALLER.HOST.SESSION.STREAM    a stream's frames to the caller; STREAM is "ping" in an answer to a discovery
//   foca.ping.CALLER.SESSION             a discovery
//   foca.h.HOST.twin                     a host looks for another daemon with its name
//
// The broker does not check a message's reply subject against any permission. So an answer's subject is always made
// from the subject that the message came on.
import { encodeSubjectToken } from './names.js';

export type Role = 'host' | 'caller';

export interface Permissions {
  readonly publish: readonly string[];
  readonly subscribe: readonly string[];
}

/** The lengths are bounded because the broker drops a client that publishes on too long a subject. */
const NAME = '([\\w@~%-]{1,800})';
const ID = '([\\w-]{1,32})';
const STREAM = new RegExp(`^foca\\.([hc])\\.${NAME}\\.${NAME}\\.${ID}\\.${ID}$`);
const PING = new RegExp(`^foca\\.ping\\.${NAME}\\.${ID}$`);

export function subjectPermissions(role: Role, name: string): Permissions {
  const me = encodeSubjectToken(name);
  return role === 'host'
    ? { subscribe: [`foca.h.${me}.>`, 'foca.ping.>'], publish: [`foca.c.*.${me}.>`, twinSubject(name)] }
    : { subscribe: [`foca.c.${me}.>`], publish: [`foca.h.*.${me}.>`, `foca.ping.${me}.*`] };
}

/** Matches everything that is sent to one run of a caller. Other runs with the same certificate have other sessions. */
export function sessionSubject(caller: string, session: string): string {
  return `foca.c.${encodeSubjectToken(caller)}.*.${session}.*`;
}

/** The subject on which a caller receives one stream's frames. */
export function streamSubject(caller: string, host: string, session: string, stream: number): string {
  return `foca.c.${encodeSubjectToken(caller)}.${encodeSubjectToken(host)}.${session}.${stream}`;
}

/** Returns the subject of a stream's other direction, or undefined if `subject` is not a stream's. */
export function oppositeSubject(subject: string): string | undefined {
  const [, side, receiver, sender, session, stream] = STREAM.exec(subject) ?? [];
  return side && `foca.${side === 'h' ? 'c' : 'h'}.${sender}.${receiver}.${session}.${stream}`;
}

export function pingSubject(caller: string, session: string): string {
  return `foca.ping.${encodeSubjectToken(caller)}.${session}`;
}

/** Returns the subject on which a host answers a discovery, or undefined if `subject` is not a discovery's. */
export function pingAnswerSubject(subject: string, host: string): string | undefined {
  const [, caller, session] = PING.exec(subject) ?? [];
  return caller && `foca.c.${caller}.${encodeSubjectToken(host)}.${session}.ping`;
}

/** The token of whoever sent on a stream's subject, or answered a discovery. */
export function senderToken(subject: string): string | undefined {
  return STREAM.exec(subject)?.[3];
}

/**
 * The subject on which a host looks for another daemon with its name. It has too few tokens for any caller to be
 * allowed to publish on it.
 */
export function twinSubject(host: string): string {
  return `foca.h.${encodeSubjectToken(host)}.twin`;
}

// Parses the .creds file of a broker that uses JWTs. It holds a user's JWT, and the seed of the key that proves who
// owns the JWT.

import { loadLibrary } from '../../shared/runtime/libraries.js';
import { InputError } from '../../shared/text/errors.js';
import type { TextFile } from '../settings.js';

export interface Credentials {
  readonly jwt: string;
  /** Signs the server's challenge. */
  sign(nonce: string): string;
}

function findBlock(text: string, title: string): string | undefined {
  return new RegExp(`BEGIN ${title}-+\\s+([\\w.=-]+)\\s`).exec(text)?.[1];
}

export function parseCredentials({ path, text }: TextFile): Credentials {
  const jwt = findBlock(text, 'NATS USER JWT');
  const seed = findBlock(text, 'USER NKEY SEED');
  if (jwt === undefined || seed === undefined) {
    throw new InputError(`${path}: this is not a NATS .creds file, with a user's JWT and seed`);
  }
  const { fromSeed } = loadLibrary('@nats-io/nkeys');
  try {
    const key = fromSeed(Buffer.from(seed));
    return { jwt, sign: (nonce) => Buffer.from(key.sign(Buffer.from(nonce))).toString('base64url') };
  } catch {
    throw new InputError(`${path}: the seed in it is damaged`);
  }
}

// Parses private keys, and says which kinds of key TLS can use.
import { createPrivateKey, type KeyObject } from 'node:crypto';
import { InputError, reasonOf } from '../shared/text/errors.js';
import type { PemFile } from './pem.js';

const MIN_RSA_BITS = 2048;
const CURVES = new Map([
  ['prime256v1', 'P-256'],
  ['secp384r1', 'P-384'],
  ['secp521r1', 'P-521'],
]);
/** A public key that names its curve takes at most 158 bytes, and one that spells the curve out takes far more. */
const MAX_NAMED_CURVE_BYTES = 200;

export function parsePrivateKey({ path, text }: PemFile): KeyObject {
  try {
    return createPrivateKey(text);
  } catch (error) {
    if (/BEGIN ENCRYPTED PRIVATE KEY|Proc-Type: 4,ENCRYPTED/.test(text)) {
      throw new InputError(`${path}: the key is encrypted; write a plain copy with "openssl pkey -in KEY -out COPY"`);
    }
    const fault = text.includes('PRIVATE KEY-----')
      ? `its key cannot be read: ${reasonOf(error)}`
      : 'it holds no PEM key';
    throw new InputError(`${path}: this is not an unencrypted PEM key; ${fault}`);
  }
}

/** Returns a name such as `P-256` or `RSA-2048`. */
export function describeKeyType({ asymmetricKeyType: known, asymmetricKeyDetails = {} }: KeyObject): string {
  const type: string = known ?? 'unknown';
  const { namedCurve, modulusLength } = asymmetricKeyDetails;
  if (namedCurve !== undefined) return CURVES.get(namedCurve) ?? namedCurve;
  return modulusLength === undefined ? type.replace(/^ed/, 'Ed') : `${type.toUpperCase()}-${modulusLength}`;
}

const isRsa = ({ asymmetricKeyType }: KeyObject): boolean => asymmetricKeyType?.startsWith('rsa') ?? false;

/**
 * Says why TLS cannot use this key, if it cannot. Node loads such a key without complaint, and then fails every
 * handshake.
 */
export function unusableKeyFault(publicKey: KeyObject): string | undefined {
  if (isRsa(publicKey) || publicKey.asymmetricKeyType === 'ed25519') return undefined;
  if (!CURVES.has(publicKey.asymmetricKeyDetails?.namedCurve ?? '')) {
    return `TLS cannot use a ${describeKeyType(publicKey)} key; make a P-256, P-384, P-521, Ed25519 or RSA key`;
  }
  if (publicKey.export({ type: 'spki', format: 'der' }).length <= MAX_NAMED_CURVE_BYTES) return undefined;
  return 'TLS cannot use a key with explicit curve parameters; make one with "-pkeyopt ec_param_enc:named_curve"';
}

/** Says why this key is too weak, if it is. Node 20 still serves with such a key. */
export function weakKeyFault(publicKey: KeyObject): string | undefined {
  if (!isRsa(publicKey) || (publicKey.asymmetricKeyDetails?.modulusLength ?? 0) >= MIN_RSA_BITS) return undefined;
  return `an ${describeKeyType(publicKey)} key is too weak, and Node 24 refuses it; make one of at least ${MIN_RSA_BITS} bits`;
}

// Loads the certificate library, which is large and only needed by "foca ca".
import { loadLibrary } from '../../shared/runtime/libraries.js';

// The certificate library needs this polyfill in place before it loads.
loadLibrary('reflect-metadata');
export const x509 = loadLibrary('@peculiar/x509');

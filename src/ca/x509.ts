import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);

// The certificate library needs this polyfill in place before it loads.
require('reflect-metadata');

export const x509 = await import('@peculiar/x509');

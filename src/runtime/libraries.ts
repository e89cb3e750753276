import { createRequire } from 'node:module';

/** Large libraries that most runs never use. The build makes each a file of its own, which is read at first use. */
interface Libraries {
  '@peculiar/x509': typeof import('@peculiar/x509');
  'csv-parse/sync': typeof import('csv-parse/sync');
  execa: typeof import('execa');
  'prom-client': typeof import('prom-client');
  re2js: typeof import('re2js');
  'reflect-metadata': unknown;
  'tree-kill': typeof import('tree-kill');
}

/** The build sets this to the file of each library. Without a build they come from node_modules. */
declare const LIBRARY_FILES: Readonly<Record<keyof Libraries, string>> | undefined;

/** Not import(), which would remember a failure to load under a passing shortage of descriptors. */
export function loadLibrary<Name extends keyof Libraries>(name: Name): Libraries[Name] {
  const path = typeof LIBRARY_FILES === 'undefined' ? name : LIBRARY_FILES[name];
  return createRequire(import.meta.url)(path);
}

// Loads the files that the build keeps apart from each program's bundle.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';

/** Large libraries that most runs never use. The build makes each a file of its own, which is read at first use. */
interface Libraries {
  '@nats-io/nkeys': typeof import('@nats-io/nkeys');
  '@peculiar/x509': typeof import('@peculiar/x509');
  'csv-parse/sync': typeof import('csv-parse/sync');
  execa: typeof import('execa');
  'prom-client': typeof import('prom-client');
  re2js: typeof import('re2js');
  'reflect-metadata': unknown;
  'tree-kill': typeof import('tree-kill');
}

/** The build sets this to the file of each library. Without a build they come from node_modules. */
declare const LIBRARY_FILES: Readonly<Record<keyof Libraries | 'load-worker', string>> | undefined;

/** Uses require, because import() would remember a failure that a passing shortage of descriptors had caused. */
export function loadLibrary<Name extends keyof Libraries>(name: Name): Libraries[Name] {
  const path = typeof LIBRARY_FILES === 'undefined' ? name : LIBRARY_FILES[name];
  return createRequire(import.meta.url)(path);
}

/**
 * Reads the built form of daemon/catalog/load-worker.ts. A worker thread cannot run TypeScript, so code that runs from
 * source uses the last build.
 */
export function readWorkerScript(): { path: string; source: Buffer } {
  const file =
    typeof LIBRARY_FILES === 'undefined' ? '../../../dist/lib/load-worker.cjs' : LIBRARY_FILES['load-worker'];
  const path = createRequire(import.meta.url).resolve(file);
  return { path, source: readFileSync(path) };
}

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { Hono } from 'hono';
import type { Call, Env } from './call.js';

const FILES = [
  { name: 'index.html', type: 'text/html', paths: ['/', '/run', '/jobs'] },
  { name: 'index.html', type: 'text/html', paths: ['/jobs/:id'], toRoot: '../' },
  { name: 'app.js', type: 'text/javascript', paths: ['/app.js'] },
  { name: 'app.css', type: 'text/css', paths: ['/app.css'] },
  { name: 'icon.svg', type: 'image/svg+xml', paths: ['/icon.svg'] },
];

/**
 * Serves the page's files. They hold no data, so they need no login. They are read once, at the start, so that an
 * upgrade cannot mix two versions.
 */
export function pageRoutes(folder: string): Hono<Env> {
  const routes = new Hono<Env>();
  for (const { name, type, paths, toRoot } of FILES) {
    const text = readFileSync(join(folder, name), 'utf8');
    // The page's links are relative, so that a proxy can serve it under any prefix.
    const plain = new TextEncoder().encode(toRoot ? text.replaceAll('="./', `="${toRoot}`) : text);
    const gzipped = new Uint8Array(gzipSync(plain));
    const send = (call: Call): Response => {
      const headers = { 'Content-Type': `${type}; charset=utf-8`, Vary: 'Accept-Encoding' };
      const acceptsGzip = /\bgzip\b(?!;\s*q=0(?:\.0*)?\s*(?:,|$))/.test(call.req.header('Accept-Encoding') ?? '');
      return acceptsGzip
        ? call.body(gzipped, 200, { ...headers, 'Content-Encoding': 'gzip' })
        : call.body(plain, 200, headers);
    };
    for (const path of paths) routes.get(path, send);
  }
  return routes;
}

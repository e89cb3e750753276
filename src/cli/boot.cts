#!/usr/bin/env node
// Starts the bundled program of this file's name from its bytecode, which saves a third of the start-up time.
const { readFileSync }: typeof import('node:fs') = require('node:fs');
const { basename, dirname, join }: typeof import('node:path') = require('node:path');
const { Script }: typeof import('node:vm') = require('node:vm');

const filename: string = join(__dirname, 'programs', basename(__filename));
const script = new Script(readFileSync(filename, 'utf8'), {
  filename,
  cachedData: readFileSync(`${filename}.bytecode`),
});

// Code that is compiled this way cannot use import() itself.
script.runInThisContext()(require, filename, dirname(filename), (url: string): Promise<unknown> => import(url));

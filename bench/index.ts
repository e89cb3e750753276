import { readFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { broker, longLines } from './broker.js';
import { webConsole } from './console.js';
import { consoleLimits } from './console-limits.js';
import { daemon } from './daemon.js';
import { fleet } from './fleet.js';
import { keys } from './keys.js';
import { packages } from './packages.js';
import { planning } from './planning.js';
import { pressure } from './pressure.js';
import { release } from './release.js';
import { figure } from './rig.js';
import { startUp } from './start-up.js';
import { stream } from './stream.js';

const parts = {
  daemon,
  release,
  keys,
  start: startUp,
  pressure,
  fleet,
  stream,
  broker,
  'long-lines': longLines,
  console: webConsole,
  'console-limits': consoleLimits,
  planning,
  packages,
};
const wanted = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(parts);

/** Processor time so far: all of it, and what a virtual machine's host gave to others. */
function ticks() {
  const fields = readFileSync('/proc/stat', 'utf8').split(/\s+/, 9).slice(1).map(Number);
  return { all: fields.reduce((sum, each) => sum + each), stolen: fields[7] };
}

console.log(`${cpus().length} x ${cpus()[0]?.model}, Node ${process.versions.node}`);
for (const name of wanted) {
  if (!Object.hasOwn(parts, name)) throw new Error(`the parts are ${Object.keys(parts).join(', ')}`);
  console.log(name);
  const before = ticks();
  await parts[name]();
  const { all, stolen } = ticks();
  figure('Processor time stolen by the host meanwhile', (100 * (stolen - before.stolen)) / (all - before.all), '%');
}

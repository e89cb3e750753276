import { cpus } from 'node:os';
import { daemon } from './daemon.js';
import { fleet } from './fleet.js';
import { planning } from './planning.js';
import { stream } from './stream.js';

const parts = { daemon, fleet, stream, planning };
const wanted = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(parts);

console.log(`${cpus().length} x ${cpus()[0]?.model}, Node ${process.versions.node}`);
for (const name of wanted) {
  if (!Object.hasOwn(parts, name)) throw new Error(`the parts are ${Object.keys(parts).join(', ')}`);
  console.log(name);
  await parts[name]();
}

import { faults } from './faults.js';
import { rollouts } from './rollouts.js';
import { traffic } from './traffic.js';

const REQUESTS = { native: 200_000, portable: 50_000 };

const withEachLauncher = (part) => async () => {
  for (const [launcher, requests] of Object.entries(REQUESTS)) {
    console.log(`${launcher} launcher`);
    await part(launcher, requests);
  }
};

const parts = { faults: withEachLauncher(faults), traffic: withEachLauncher(traffic), rollouts };
const wanted = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(parts);

for (const name of wanted) {
  if (!Object.hasOwn(parts, name)) throw new Error(`the parts are ${Object.keys(parts).join(', ')}`);
  console.log(name);
  await parts[name]();
}

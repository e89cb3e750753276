import { faults } from './faults.js';
import { traffic } from './traffic.js';

const REQUESTS = { native: 200_000, portable: 50_000 };
const wanted = process.argv.length > 2 ? process.argv.slice(2) : ['faults', 'traffic'];

for (const part of wanted) {
  if (part !== 'faults' && part !== 'traffic') throw new Error('the parts are faults and traffic');
  for (const [launcher, requests] of Object.entries(REQUESTS)) {
    console.log(`${part}, ${launcher} launcher`);
    await (part === 'faults' ? faults(launcher) : traffic(launcher, requests));
  }
}

// Asks for a URL again and again until SIGTERM, then prints the slowest answer's time in milliseconds.
// It is a process of its own, so that the work of other callers is not counted as the daemon's.
import { once } from 'node:events';
import { get } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';

const MAX_MS = 300_000;

async function ask() {
  const askedAt = performance.now();
  const [reply] = await once(get(process.argv[2], { agent: false }), 'response');
  if (String(await reply.toArray()) !== 'ok\n') throw new Error('the daemon was not healthy');
  return performance.now() - askedAt;
}

let stopping = false;
process.on('SIGTERM', () => {
  stopping = true;
});
await ask();
console.log('ready');
let longest = 0;
while (!stopping && performance.now() < MAX_MS) {
  longest = Math.max(longest, await ask());
  await sleep(2);
}
console.log(longest);

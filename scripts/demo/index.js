import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DemoFleet } from './fleet.js';

const folder = mkdtempSync(join(tmpdir(), 'foca-demo-'));
const fleet = new DemoFleet(folder);
let ending;

function end(code) {
  ending ??= fleet.stop().then(() => {
    rmSync(folder, { recursive: true, force: true });
    process.exit(code);
  });
}

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => end(0));
process.stdout.on('error', () => end(0));

try {
  const { url, tokens, hosts } = await fleet.start();
  console.log(`${hosts.length} daemons and a console are running. Open it as oncall:

  ${url}/#token=${tokens.oncall}

Try app_config on @web to see a drift, and deploy to see a rollout stop at a failure.
service_restart needs approval. Give that as lead, in a private window:

  ${url}/#token=${tokens.lead}

Ctrl-C ends them all, and removes ${folder}.`);
} catch (error) {
  if (!ending) console.error(error.message);
  end(1);
}

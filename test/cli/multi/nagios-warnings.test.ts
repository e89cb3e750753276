import { expect, test } from 'vitest';
import { startDaemon } from '../../support/daemon.js';
import { commandsFor } from '../../support/pki/behaviours.js';
import { corporation, library, tlsFlags } from '../../support/pki/makers.js';
import { multiPath, run } from '../../support/programs.js';

test("a monitor that reads stderr with stdout gets the plugin's line before a warning", async () => {
  const { root, ours } = await corporation(library);
  const daemon = await startDaemon(commandsFor(), { args: tlsFlags(ours.host, root.cert) });
  const flags = ['--nagios', '-w', daemon.host, ...tlsFlags(await ours.issue('deploy', { days: 1 }), root.cert)];

  const { stdout } = await run('sh', ['-c', '"$@" 2>&1', 'sh', process.execPath, multiPath, ...flags, 'who']);

  expect(stdout).toMatch(/^deploy\nfoca-multi: warning: .* expires on /);
});

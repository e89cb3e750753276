import { expect, test } from 'vitest';
import { listening } from '../support/daemon.js';
import { codeBlocks, manualPage } from '../support/manual.js';
import { freePort } from '../support/ports.js';
import { launch, run, scratchWithPrograms, until } from '../support/programs.js';

/** A page's shell blocks, with a free port in place of its own, and a folder to run them in. */
async function guide(page, port) {
  const text = manualPage(page).replaceAll(port, await freePort());
  const blocks = codeBlocks(text, 'sh');
  const cwd = scratchWithPrograms();
  return { blocks, options: { cwd, env: { PATH: `${cwd}:${process.env.PATH}:/usr/sbin` } } };
}

test('the commands in the guide lead from nothing to mutual TLS, for curl and foca-multi', async () => {
  const { blocks, options } = await guide('identity.md', '7443');
  const [issue, serve, ask] = blocks;
  expect((await run('sh', ['-ec', issue], options)).code).toBe(0);
  // In the foreground, so that the test can end it.
  await listening(launch('sh', ['-ec', serve.replace('foca serve', 'exec foca serve').replace(/&\n$/, '')], options));
  expect(await run('sh', ['-ec', ask], options)).toMatchObject({ code: 0, stdout: 'deploy\ndeploy\n' });
});

test('the commands in the guide lead from nothing to a discovered fleet', async () => {
  const { blocks, options } = await guide('broker.md', '4333');
  const [prepare, serve, ask] = blocks;
  expect(await run('sh', ['-ec', prepare], options)).toMatchObject({ code: 0, stderr: '' });
  const { seen } = launch('bash', ['-ec', `trap 'kill $(jobs -p)' TERM\n${serve}wait`], options);
  await until(() => seen.stderr.split('connected to the broker').length > 2);

  const { code, stdout } = await run('sh', ['-ec', ask], options);

  expect([code, stdout]).toEqual([0, expect.stringMatching(/web\[1-2\] \(2\)\n-+\ndeploy\n$/)]);
});

import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { listening } from '../support/daemon.js';
import { freePort } from '../support/ports.js';
import { focaPath, launch, multiPath, root, run } from '../support/programs.js';
import { scratch } from '../support/scratch.js';

test('the commands in the guide lead from nothing to mutual TLS, for curl and foca-multi', async () => {
  const guide = readFileSync(`${root}docs/identity.md`, 'utf8').replaceAll('7443', await freePort());
  const [issue, serve, ask] = [...guide.matchAll(/```sh\n(.*?)```/gs)].map(([, block]) => block);
  const cwd = scratch();
  symlinkSync(focaPath, join(cwd, 'foca'));
  symlinkSync(multiPath, join(cwd, 'foca-multi'));
  const options = { cwd, env: { PATH: `${cwd}:${process.env.PATH}` } };
  expect((await run('sh', ['-ec', issue], options)).code).toBe(0);
  // In the foreground, so that the test can end it.
  await listening(launch('sh', ['-ec', serve.replace('foca serve', 'exec foca serve').replace(/&\n$/, '')], options));
  expect(await run('sh', ['-ec', ask], options)).toMatchObject({ code: 0, stdout: 'deploy\ndeploy\n' });
});

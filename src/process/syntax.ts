import { spawnSync } from 'node:child_process';

/** What `/bin/sh` finds wrong with a script, without running any of it. Nothing if the shell cannot be asked. */
export function syntaxFault(script: string): string | undefined {
  const { status, stderr } = spawnSync('/bin/sh', ['-n', '-c', '--', script], {
    encoding: 'utf8',
    env: {},
    timeout: 5000,
  });
  return status ? stderr.trim().split('\n', 1)[0] : undefined;
}

import { spawnSync } from 'node:child_process';

/** What the shell at this path finds wrong with a script, without running any of it. Nothing if it cannot be asked. */
export function syntaxFault(shell: string, script: string): string | undefined {
  // The `shopt` that turns on this syntax is not run during the check.
  const options = /bash[^/]*$/.test(shell) && /\bextglob\b/.test(script) ? ['-O', 'extglob'] : [];
  const { status, stderr } = spawnSync(shell, [...options, '-n', '-c', '--', script], {
    encoding: 'utf8',
    env: {},
    stdio: ['ignore', 'ignore', 'pipe'],
    timeout: 5000,
  });
  return status ? stderr.trim().split('\n', 1)[0] : undefined;
}

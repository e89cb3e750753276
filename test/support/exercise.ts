import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { listening, request } from './daemon.js';
import { launch, run } from './programs.js';
import { scratch } from './scratch.js';

const COMMANDS = 'commands: { say: { cmd: "echo {%word%}", params: { word: { pattern: "\\\\w+" } } } }';

/**
 * Puts an installed Foca through every part that loads at first use: certificates, TLS, patterns, both launchers,
 * metrics and a rollout. `commandLine` gives the words that start a program.
 */
export async function exerciseInstall(commandLine) {
  const cwd = scratch({ 'commands.yaml': COMMANDS });
  const start = (starter, program, args) => {
    const [file, ...rest] = [...commandLine(program), ...args];
    return starter(file, rest, { cwd });
  };
  const succeeded = { code: 0, stderr: '' };
  expect(await start(run, 'foca', ['ca', 'init', '--dir', '.'])).toMatchObject(succeeded);
  expect(await start(run, 'foca', ['ca', 'issue', '127.0.0.1', '--dir', '.'])).toMatchObject(succeeded);
  const tls = ['--tls-ca', 'ca.crt', '--tls-cert', '127.0.0.1.crt', '--tls-key', '127.0.0.1.key'];

  for (const launcher of ['native', 'portable']) {
    const url = await listening(start(launch, 'foca', ['--port', '0', '--launcher', launcher, ...tls]), 120_000);
    const rollout = ['-N', '-w', new URL(url).host, '--journal', `${launcher}.jsonl`, '-p', 'word=hi', 'say'];

    expect(await start(run, 'foca-multi', [...tls, ...rollout])).toMatchObject({ ...succeeded, stdout: 'hi\n' });
    const metrics = await request(`${url}/metrics`, { ca: readFileSync(join(cwd, 'ca.crt')) });
    expect(metrics.text).toContain('foca_requests_total{command="say",outcome="ok"} 1');
  }
}

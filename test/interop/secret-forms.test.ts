// A secret is masked in the forms that real programs print it in.
import { expect, test } from 'vitest';
import { HostOutput } from '../../src/jobs/answers/host-output.js';
import { run } from '../support/programs.js';

/** Each has the word "hunter", which must not be left. */
const SECRETS = [
  "it's-hunter",
  "'hunter'",
  "a''hunter",
  'say "hunter" \\ now',
  '$hunter`&<b>!',
  '#hunter, ~[x]=',
  'é😀/hunter',
  "hunter's\ttab\nline",
  'hunter\x1b\x01\x7f',
];

const SHELL_TRACE = ['-xc', ': "$S" "key=$S"; copy=$S; export -p | grep -A1 " S="'];

test.each([
  ['dash', SHELL_TRACE],
  ['bash', SHELL_TRACE],
  ['zsh', SHELL_TRACE],
  // biome-ignore lint/suspicious/noTemplateCurlyInString: This is bash's own expansion.
  ['bash', ['-c', 'printf "%q\\n" "$S"; echo "${S@Q}"']],
  ['bash', ['-xc', ': "$(jq -nc "{key: env.S}")"']],
  ['jq', ['-n', 'env.S, (env.S | tojson)']],
  ['jq', ['-na', 'env.S']],
  ['jq', ['-nr', 'env.S | @sh, @uri, @html, ([.] | @csv)']],
])('a secret that %s %j prints is masked', async (program, args) => {
  for (const locale of ['C', 'C.UTF-8']) {
    // zsh has a notation of its own for what it cannot print, which is not masked.
    for (const secret of SECRETS.filter((each) => program !== 'zsh' || /^[\t\n -~]*$/.test(each))) {
      const { code, stdout, stderr } = await run(program, args, { env: { S: secret, LC_ALL: locale } });
      const output = new HostOutput(10_000, [secret]);

      output.add('stdout', Buffer.from(stdout + stderr));

      expect([code, stdout + stderr]).toEqual([0, expect.stringContaining('hunter')]);
      expect.soft(output.finish().stdout, `in ${locale}`).not.toContain('hunter');
    }
  }
});

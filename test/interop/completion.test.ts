import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { manPage } from '../../scripts/package/man-pages.js';
import { defineProgram as defineFoca } from '../../src/cli/foca/program.js';
import { defineProgram as defineFocaMulti } from '../../src/cli/multi/flags.js';
import { foca, focaPath, run } from '../support/programs.js';
import { scratch } from '../support/scratch.js';

/** Each script prints, one to a line, what its shell offers for the line in $LINE. */
const SHELLS = {
  bash: `
    source <(foca completion bash)
    read -ra COMP_WORDS <<<"$LINE"; [[ $LINE == *' ' ]] && COMP_WORDS+=('')
    COMP_CWORD=$((\${#COMP_WORDS[@]} - 1))
    $(complete -p "\${COMP_WORDS[0]}" | cut -d' ' -f3)
    printf '%s\\n' "\${COMPREPLY[@]}"`,
  // zsh completes only on a terminal. This types the line and a tab into one, and notes each match that is added.
  zsh: `
    zmodload zsh/zpty
    cat > .zshrc <<'END'
autoload -U compinit; compinit -u -D
source <(foca completion zsh)
compadd() {
  local -a matches
  if [[ " $* " != *' -'[OAD]' '* ]]; then builtin compadd -O matches "$@"; print -l -- $matches >> .offered; fi
  builtin compadd "$@"
}
finish() { exit }; zle -N finish; bindkey '^B' finish; bindkey '^I' complete-word
PS1=ready
END
    zpty shell "ZDOTDIR=$PWD TERM=dumb zsh -d -i"
    zpty -r -m shell seen '*ready*'
    zpty -w -n shell "$LINE"$'\\t\\C-b'
    while zpty -r shell seen; do :; done
    cat .offered`,
  fish: 'foca completion fish | source; complete --do-complete $LINE | cut -f1',
};

describe.each(Object.keys(SHELLS))('%s', (shell) => {
  test.each([
    ['foca ch', ['check']],
    ['foca ca i', ['init', 'issue']],
    ['foca --commands-f', ['--commands-file']],
    ['foca check --st', ['--strict']],
    ['foca ca init --da', ['--days']],
    ['foca serve --launcher ', ['auto', 'native', 'portable']],
    ['foca check my', ['my file.yaml']],
    ['foca completion z', ['zsh']],
    ['foca-multi -w web1 --max-f', ['--max-failures']],
    ['foca-multi -i my', ['my file.yaml']],
  ])('completes "%s"', async (line, expected) => {
    const cwd = scratch({ 'my file.yaml': '' });
    symlinkSync(focaPath, join(cwd, 'foca'));
    const env = { LINE: line, HOME: cwd, PATH: `${cwd}:${process.env.PATH}` };

    const { stdout, stderr } = await run(shell, ['-c', SHELLS[shell]], { cwd, env });

    const offered = stdout.split('\n').filter(Boolean);
    expect([...new Set(offered.map((word) => word.replaceAll('\\', '')))].sort(), stderr).toEqual(expected);
  });
});

test('an unknown shell is told which there are', async () => {
  expect(await foca(['completion', 'csh'])).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/bash, zsh, fish/),
  });
});

test.each([defineFoca(), defineFocaMulti()].map((program) => [program.name(), program]))(
  'man shows every flag of %s, and has no complaint',
  async (_, program) => {
    const flagsOf = (command) => [...command.options.map(({ long }) => long), ...command.commands.flatMap(flagsOf)];
    const input = manPage(program, { version: '1.0.0', date: new Date(0) });

    const { stdout, stderr } = await run('man', ['--warnings', '--local-file', '-'], {
      input,
      env: { LANG: 'C.UTF-8' },
    });

    expect(stderr).toBe('');
    expect(flagsOf(program).filter((flag) => !stdout.includes(flag))).toEqual([]);
    expect(stdout).toMatch(/EXAMPLES\n +foca/);
  },
);

import type { Command } from 'commander';
import { bashCompletion } from './bash.js';
import { fishCompletion } from './fish.js';
import { defineFrontEnds } from './front-ends.js';
import { type CommandOutline, commandName, outlineCommand } from './outline.js';
import { zshCompletion } from './zsh.js';

const GENERATORS = { bash: bashCompletion, zsh: zshCompletion, fish: fishCompletion };

export type Shell = keyof typeof GENERATORS;

/** `foca --port 7000` means `foca serve --port 7000`. */
function withFlagsOfServe(foca: CommandOutline): CommandOutline {
  const serveFlags = foca.subcommands.find((command) => commandName(command) === 'serve')?.flags ?? [];
  const moreFlags = serveFlags.filter(({ long }) => !foca.flags.some((flag) => flag.long === long));
  return { ...foca, flags: [...foca.flags, ...moreFlags] };
}

/** Returns one script that completes every program. */
export function completionScript(shell: Shell, foca: Command): string {
  return GENERATORS[shell]([
    withFlagsOfServe(outlineCommand(foca)),
    ...defineFrontEnds().map((each) => outlineCommand(each)),
  ]);
}

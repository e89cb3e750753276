import type { Command } from 'commander';
import { type CommandOutline, nameOf, outlineOf } from '../outline.js';
import { defineFrontEnds } from '../programs.js';
import { bashCompletion } from './bash.js';
import { fishCompletion } from './fish.js';
import { zshCompletion } from './zsh.js';

const GENERATORS = { bash: bashCompletion, zsh: zshCompletion, fish: fishCompletion };

export type Shell = keyof typeof GENERATORS;

/** `foca --port 7000` means `foca serve --port 7000`. */
function withFlagsOfServe(foca: CommandOutline): CommandOutline {
  const serveFlags = foca.subcommands.find((command) => nameOf(command) === 'serve')?.flags ?? [];
  const moreFlags = serveFlags.filter(({ long }) => !foca.flags.some((flag) => flag.long === long));
  return { ...foca, flags: [...foca.flags, ...moreFlags] };
}

/** One script that completes every program. */
export function completionScript(shell: Shell, foca: Command): string {
  return GENERATORS[shell]([withFlagsOfServe(outlineOf(foca)), ...defineFrontEnds().map((each) => outlineOf(each))]);
}

// When a flag that takes one value is repeated, the last value wins. That must not drop a safeguard in silence.
import type { Command } from 'commander';
import { printWarning } from './messages.js';

const ONE_STEP = 'list one command on the hosts that does both';

/** People repeat these to add to them, so a repeat is refused. Each has its way to do that. */
const REFUSED = new Map([
  ['before', ONE_STEP],
  ['check', ONE_STEP],
  ['after', ONE_STEP],
  ['policy', 'put all the rules in one file'],
  ['users', 'put all the users in one file'],
  ['stdin', 'join the files, as with: cat A B | foca-multi --stdin -'],
]);

/**
 * A script may rightly repeat these to override its own default, so a repeat is only warned of. Flags for credentials
 * and authorities are not here, since the wrong one makes a call fail aloud.
 */
const WARNED = new Set(
  `inventory hosts-column window fanout canary max-failures pause expect-restart journal resume outdir max-hosts
   commands-file server-class audit-log state-dir broker console routes only renewal-for`.split(/\s+/),
);

function guardFlag(command: Command, program: string, name: string): void {
  let earlier: string | undefined;
  command.on(`option:${name}`, (value: string | undefined) => {
    const replacesAnother = earlier !== undefined && value !== earlier;
    earlier = value;
    if (!replacesAnother) return;
    const fix = REFUSED.get(name);
    if (fix) command.error(`error: --${name} is given more than once, and takes one value; ${fix}`);
    printWarning(program, `--${name} is given more than once, and only its last value is used`);
  });
}

/** It covers flags that are added to the program later, but only the subcommands that it has now. */
export function guardRepeatedFlags(command: Command, program: string = command.name()): Command {
  for (const name of [...REFUSED.keys(), ...WARNED]) guardFlag(command, program, name);
  for (const subcommand of command.commands) guardRepeatedFlags(subcommand, program);
  return command;
}

// When a flag that takes one value is repeated, commander keeps the last value. This file makes sure that no safeguard
// is dropped silently in that way.
import type { Command } from 'commander';
import { printWarning } from './messages.js';

const ONE_STEP = 'list one command on the hosts that does both';

/**
 * People repeat these flags in the hope of adding a value, so a repeat is refused. Each entry says what to do instead.
 */
const REFUSED = new Map([
  ['before', ONE_STEP],
  ['check', ONE_STEP],
  ['after', ONE_STEP],
  ['policy', 'put all the rules in one file'],
  ['users', 'put all the users in one file'],
  ['stdin', 'join the files, as with: cat A B | foca-multi --stdin -'],
]);

/**
 * A script may rightly repeat these flags to override its own default, so a repeat only gets a warning. The flags for
 * credentials and authorities are not here, because the wrong value makes a call fail visibly.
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

/** The guard also covers flags that are added to the program later, but only the subcommands that exist now. */
export function guardRepeatedFlags(command: Command, program: string = command.name()): Command {
  for (const name of [...REFUSED.keys(), ...WARNED]) guardFlag(command, program, name);
  for (const subcommand of command.commands) guardRepeatedFlags(subcommand, program);
  return command;
}

import { InputError } from '../../shared/text/errors.js';
import { quoted } from '../../shared/text/printable.js';
import { checkTlsFlags } from '../common/client-inputs.js';
import { type Flags, ROLLOUT_FLAGS } from './flags.js';

function checkCommand(flags: Flags, [command]: readonly string[]): void {
  const onlyLists = flags.list || flags.fold;
  const inspects = flags.commands || flags.status;
  if (command === undefined) {
    if (onlyLists || inspects || flags.resume !== undefined) return;
    throw new InputError('no command is given; --commands shows what the hosts offer, and --help the options');
  }
  if (flags.resume !== undefined) throw new InputError('--resume takes no command; the journal has it');
  if (inspects) {
    const flag = flags.commands ? '--commands' : '--status';
    throw new InputError(`${flag} takes no command, and ${quoted(command)} was taken as one; put commas between hosts`);
  }
}

function refuseSharedStdin({ hosts = [], hostsFile = [], excludeFile = [], stdin }: Flags): void {
  const readers = [...hosts, ...hostsFile, ...excludeFile, stdin].filter((path) => path === '-');
  if (readers.length > 1) throw new InputError('stdin can be read only once');
}

/** Refuses flags that make no sense together, beyond the conflicts that their definitions name. */
export function checkUsage(flags: Flags, words: readonly string[]): void {
  const resumes = flags.resume !== undefined;
  checkCommand(flags, words);
  if (flags.retry && !resumes) throw new InputError('--retry goes with --resume');
  if (flags.checkTimeout !== undefined && flags.check === undefined && !resumes) {
    throw new InputError('--check-timeout goes with --check');
  }
  if (flags.restartTimeout !== undefined && ROLLOUT_FLAGS.every((name) => flags[name] === undefined)) {
    throw new InputError('--restart-timeout goes with a rollout; give --window, such as --window 1');
  }
  checkTlsFlags(flags);
  if (flags.tls === false && resumes) throw new InputError('--no-tls does not go with --resume; the journal has it');
  refuseSharedStdin(flags);
}

// Reads the command's input: its parameters and its standard input.
import { InputError } from '../../shared/text/errors.js';
import { GIB } from '../../shared/text/units.js';
import { readInput } from '../common/client-inputs.js';
import type { CommandLine } from './command-line.js';
import type { Flags } from './flags.js';

export function refuseSharedStdin({ hosts = [], hostsFile = [], excludeFile = [], stdin }: Flags): void {
  const readers = [...hosts, ...hostsFile, ...excludeFile, stdin].filter((path) => path === '-');
  if (readers.length > 1) throw new InputError('stdin can be read only once');
}

function paramsOf(written: readonly string[]): Record<string, string | string[]> {
  const params = new Map<string, string | string[]>();
  for (const pair of written) {
    const equals = pair.indexOf('=');
    // The text is not repeated, since it may be a secret.
    if (equals < 1) throw new InputError('-p takes NAME=VALUE');
    const name = pair.slice(0, equals);
    const value = pair.slice(equals + 1);
    const earlier = params.get(name);
    params.set(name, earlier === undefined ? value : [earlier, value].flat());
  }
  return Object.fromEntries(params);
}

export async function inputOf({ param = [], stdin }: Flags): Promise<CommandLine['input']> {
  return { params: paramsOf(param), stdin: stdin === undefined ? undefined : await readInput(stdin, GIB) };
}

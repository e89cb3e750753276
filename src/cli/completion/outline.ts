// A program's subcommands and flags as plain data, from which its completion and its man page are made.
import type { Argument, Command, Option } from 'commander';

/** The kind of a value, as far as a shell can complete it. */
export type ValueKind =
  { readonly kind: 'file' | 'folder' | 'other' } | { readonly kind: 'choice'; readonly choices: readonly string[] };

export interface FlagOutline {
  readonly short: string | undefined;
  readonly long: string;
  /** This is undefined for a flag that takes no value. */
  readonly value: (ValueKind & { readonly name: string }) | undefined;
  readonly summary: string;
  /** The summary, with the default, the choices and the environment variable. */
  readonly details: string;
  readonly group: string | undefined;
}

export interface CommandOutline {
  /** The program's name, then those of the subcommands that lead here. */
  readonly path: readonly string[];
  readonly summary: string;
  readonly usage: string;
  readonly flags: readonly FlagOutline[];
  readonly operands: readonly (ValueKind & { readonly name: string; readonly summary: string })[];
  readonly subcommands: readonly CommandOutline[];
}

/** The kind follows from the value's name in the flag's definition, such as `<file>`. */
function valueKind(name: string, choices: readonly string[] | undefined): ValueKind {
  if (choices) return { kind: 'choice', choices };
  if (['file', 'path', 'csr'].includes(name)) return { kind: 'file' };
  return { kind: ['dir', 'folder'].includes(name) ? 'folder' : 'other' };
}

function flagOutline(option: Option, details: string): FlagOutline {
  const valueName = /<(.+)>/.exec(option.flags)?.[1];
  return {
    short: option.short,
    long: option.long ?? '',
    value: valueName === undefined ? undefined : { name: valueName, ...valueKind(valueName, option.argChoices) },
    summary: option.description,
    details,
    group: option.helpGroupHeading?.replace(/:$/, ''),
  };
}

function operandOutline(argument: Argument): CommandOutline['operands'][number] {
  const name = argument.name();
  return { name, summary: argument.description, ...valueKind(name, argument.argChoices) };
}

export function outlineCommand(command: Command, above: readonly string[] = []): CommandOutline {
  const help = command.createHelp();
  const path = [...above, command.name()];
  return {
    path,
    summary: command.description(),
    usage: command.usage(),
    flags: help.visibleOptions(command).map((option) => flagOutline(option, help.optionDescription(option))),
    operands: command.registeredArguments.map(operandOutline),
    subcommands: command.commands.map((subcommand) => outlineCommand(subcommand, path)),
  };
}

/** Lists a command and every subcommand under it. */
export function withSubcommands(command: CommandOutline): CommandOutline[] {
  return [command, ...command.subcommands.flatMap(withSubcommands)];
}

export function commandName({ path }: Pick<CommandOutline, 'path'>): string {
  return path.at(-1) ?? '';
}

export function flagSpellings({ short, long }: FlagOutline): string[] {
  return short === undefined ? [long] : [short, long];
}

import { getSystemErrorMap } from 'node:util';

/** A fault in what a person wrote or asked for. Programs print its message and no stack. */
export class InputError extends Error {
  readonly code: string = 'FOCA_INPUT';
}

/**
 * The broker cannot be reached, or refuses the caller. This is printed like an `InputError`, but a retry may succeed.
 */
export class BrokerError extends InputError {
  override readonly code = 'FOCA_BROKER';
}

/** A wildcard matches no host of the inventory, but a broker is set, and a discovery there might find one. */
export class NeedsDiscoveryError extends InputError {}

/** A selection has no host. */
export class NoHostsError extends InputError {}

/** An expression in a scope names a tag, and evaluating that tag's own definition fails. */
export class TagError extends InputError {
  constructor(
    readonly tag: string,
    cause: InputError,
  ) {
    super(cause.message, { cause });
  }
}

/** The `code` of a system error, such as `ENOENT`. */
export function errorCode(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}

/** Whether this process lacked descriptors or memory. That says nothing about the file that it tried to read. */
export function isShortage(error: unknown): boolean {
  return ['EMFILE', 'ENFILE', 'ENOMEM'].includes(errorCode(error) ?? '');
}

/** Describes an error in a few words: "no such file or directory" for a system error, or else the error's message. */
export function reasonOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const known = 'errno' in error && typeof error.errno === 'number' ? getSystemErrorMap().get(error.errno) : undefined;
  return known?.[1] ?? error.message;
}

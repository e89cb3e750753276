// Every check that needs only the request's path and headers. They come before the body is read.
import { Refusal } from '../../shared/protocol/outcome.js';
import { describeUnpacedRestart, NOT_WATCHED } from '../../shared/protocol/restarts.js';
import { HEADER, REQUIRE } from '../../shared/protocol/wire.js';
import { quoted } from '../../shared/text/printable.js';
import { didYouMean } from '../../shared/text/suggest.js';
import type { Command } from '../command/command.js';
import { maskValues, parseForm } from '../input/form.js';
import { type AdmittedCall, allowedCommands, requireAccess, requireMethod } from './admit.js';
import type { Call } from './call.js';
import { parseRunKey, type RunKey } from './idempotency.js';

const RESTART_WATCH_HEADER = HEADER.restartWatch.toLowerCase();

export interface FoundCommand {
  readonly command: Command;
  readonly runKey: RunKey | undefined;
  /** `takeSteps` throws this before it starts a run. The request may still join the run that its key already has. */
  readonly restartRefusal: Refusal | undefined;
}

export function findCommand(admitted: AdmittedCall): FoundCommand {
  const { call, caller, config, name } = admitted;
  // Access comes first, so that a caller cannot learn which other commands exist.
  requireAccess(caller, name);
  const command = config.catalog.commands.get(name);
  if (!command) throw unknownCommand(admitted);
  call.command = name;
  requireMethod(call, command.methods);

  call.requiresReadOnly = requiresReadOnly(call);
  if (call.requiresReadOnly && !command.readOnly) {
    throw new Refusal('forbidden', `Command "${command.name}" does not say read_only, and the caller requires that`);
  }

  const runKey = parseRunKey(call);
  const restartRefusal = checkRestartWatch(admitted, command);
  // A request without a key has no run to join, so it is refused at once and spared its upload.
  if (restartRefusal && !runKey) throw restartRefusal;
  return { command, runKey, restartRefusal };
}

function unknownCommand(admitted: AdmittedCall): Refusal {
  const { name } = admitted;
  const offered = allowedCommands(admitted).map((command) => command.name);
  return new Refusal('unknown_command', `Unknown command ${quoted(maskValues(name))}${didYouMean(name, offered)}`);
}

/** Whether the caller wants the command only if it says `read_only`. */
function requiresReadOnly({ query }: Call): boolean {
  if (query === '') return false;
  const values = parseForm(query).flatMap(([name, value]) => (name === REQUIRE.field ? value : []));
  if (values.some((value) => value !== REQUIRE.readOnly)) {
    throw new Refusal('bad_request', `${REQUIRE.field} must be ${REQUIRE.readOnly}`);
  }
  return values.length > 0;
}

/**
 * A client that asks many hosts without waiting for restarts says so in a header, and may not start a command that
 * restarts something. A client that does wait names the daemon instance that it has seen, so that it cannot mistake an
 * earlier restart for the one that it caused.
 */
function checkRestartWatch({ state, call }: AdmittedCall, { name, restarts }: Command): Refusal | undefined {
  const watched = call.header(RESTART_WATCH_HEADER);
  if (watched === undefined || watched === state.instance) return undefined;
  if (watched !== NOT_WATCHED) return new Refusal('precondition_failed', 'This is another instance of the daemon');
  if (restarts === undefined) return undefined;
  return new Refusal('bad_request', describeUnpacedRestart(name, restarts), { [HEADER.restarts]: restarts });
}

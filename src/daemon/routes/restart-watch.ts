import { Refusal } from '../../shared/protocol/outcome.js';
import { describeUnpacedRestart, NOT_WATCHED } from '../../shared/protocol/restarts.js';
import { HEADER } from '../../shared/protocol/wire.js';
import type { Command } from '../command/command.js';
import type { AdmittedCall } from '../request/admit.js';

const WATCH_HEADER = HEADER.restartWatch.toLowerCase();

/**
 * A client that asks many hosts says that it waits for no restart, and a command that restarts is then refused. One
 * that does wait names the instance that it has seen, so that it cannot mistake an earlier restart for its own.
 */
export function checkRestartWatch({ state, call }: AdmittedCall, { name, restarts }: Command): void {
  const watched = call.header(WATCH_HEADER);
  if (watched === undefined || watched === state.instance) return;
  if (watched !== NOT_WATCHED) throw new Refusal('precondition_failed', 'This is another instance of the daemon');
  if (restarts === undefined) return;
  throw new Refusal('bad_request', describeUnpacedRestart(name, restarts), { [HEADER.restarts]: restarts });
}

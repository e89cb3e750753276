import { Refusal } from '../../shared/protocol/outcome.js';
import { REQUIRE } from '../../shared/protocol/wire.js';
import type { Command } from '../command/command.js';
import { parseForm } from '../input/form.js';
import type { Call } from '../request/call.js';

/** Whether the caller wants the command only if it says `read_only`. */
function requiresReadOnly({ query }: Call): boolean {
  if (query === '') return false;
  const values = parseForm(query).flatMap(([name, value]) => (name === REQUIRE.field ? value : []));
  if (values.some((value) => value !== REQUIRE.readOnly)) {
    throw new Refusal('bad_request', `${REQUIRE.field} must be ${REQUIRE.readOnly}`);
  }
  return values.length > 0;
}

export function checkReadOnly(call: Call, { name, readOnly }: Command): void {
  call.requiresReadOnly = requiresReadOnly(call);
  if (readOnly || !call.requiresReadOnly) return;
  throw new Refusal('forbidden', `Command "${name}" does not say read_only, and the caller requires that`);
}

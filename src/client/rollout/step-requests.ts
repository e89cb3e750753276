import { type CommandRequest, encodeCommand, paramPairs, requiringReadOnly } from '../http/command-request.js';
import type { CommandInfo } from '../inspection-types.js';
import type { CallInput } from '../types.js';
import { type StepParams, stepParams } from './step-params.js';
import type { Step } from './types.js';

const NO_PARAMS: StepParams = { sent: [], unused: [], exposed: [] };

/** Encodes each step's request for a host. Hosts that define their steps alike share the requests. */
export class StepRequests {
  /** Whether a host's list of commands can change what its steps are sent. */
  readonly dependsOnListing: boolean;
  readonly #encoded = new Map<string, CommandRequest>();

  constructor(
    readonly steps: readonly Step[],
    readonly input: CallInput & { readonly readOnly?: boolean | undefined },
    readonly legacy: boolean,
  ) {
    this.dependsOnListing = paramPairs(input).length > 0 && steps.length > 1;
    // A request that cannot be encoded is refused here, before anything is sent.
    for (const step of steps) this.requestFor(step, []);
  }

  /** `commands` is what the host lists. If the list is empty, the `command` step gets every parameter. */
  paramsFor(step: Step, commands: readonly CommandInfo[]): StepParams {
    return stepParams(this.steps, commands, this.input.params)[this.steps.indexOf(step)] ?? NO_PARAMS;
  }

  requestFor(step: Step, commands: readonly CommandInfo[]): CommandRequest {
    const { sent } = this.paramsFor(step, commands);
    const key = JSON.stringify([step.name, sent]);
    const request = this.#encoded.get(key) ?? this.#encode(step, sent);
    this.#encoded.set(key, request);
    return request;
  }

  #encode(step: Step, names: readonly string[]): CommandRequest {
    const params = Object.fromEntries(names.map((name) => [name, this.input.params?.[name]]));
    const stdin = step.name === 'command' ? this.input.stdin : undefined;
    const request = encodeCommand(step.command, { params, stdin }, this.legacy);
    return this.input.readOnly ? requiringReadOnly(request, this.legacy) : request;
  }
}

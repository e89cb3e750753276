// Checks that the hosts still have the defaults that a job showed when it was submitted.

import type { CommandInfo, ParamInfo, StepName } from '../../../index.js';
import { MASK } from '../../../jobs/answers/secret-mask.js';
import { describeHosts } from '../../../jobs/hosts/offered-command.js';
import { quoted, shortened } from '../../../shared/text/printable.js';
import { ApiError } from '../../api-error.js';
import { type JobContext, orUnavailable } from '../context.js';
import { type JobSpec, type ParamDefault, stepCommands } from '../store/record.js';
import { isSent, listedDefault } from '../submit/defaults.js';

const MAX_VALUE_TEXT = 100;
const MAX_NAMED_CHANGES = 5;

function describeValue(value: ParamDefault['value'] | undefined): string {
  if (value === undefined) return 'none';
  if (value === MASK) return 'a secret';
  return shortened([value].flat().map(String).map(quoted).join(', '), MAX_VALUE_TEXT);
}

/** Compares a host's listing with the defaults that the job shows but does not send. */
export class DefaultsVerifier {
  readonly #commonDefaults: ParamDefault[] = [];
  readonly #byHost = new Map<string, ParamDefault[]>();
  readonly #secrets: readonly ParamDefault[];

  constructor(readonly spec: JobSpec) {
    const unsent = spec.defaults?.filter(({ step, param }) => !isSent(step, param, spec.params)) ?? [];
    this.#secrets = unsent.filter(({ secret }) => secret);
    for (const entry of unsent) {
      if (entry.hosts === null) this.#commonDefaults.push(entry);
      for (const host of entry.hosts ?? []) this.#byHost.set(host, [...(this.#byHost.get(host) ?? []), entry]);
    }
  }

  /**
   * Says how the host would run other values than the job shows, if it would. `commands` is `undefined` if the host
   * gave no listing.
   */
  readonly findMismatch = (host: string, commands: readonly CommandInfo[] | undefined): string | undefined => {
    if (this.spec.defaults === null) return undefined;
    const expected = [...this.#commonDefaults, ...(this.#byHost.get(host) ?? [])];
    if (!commands) {
      return expected.length > 0 ? "it gave no list of commands to compare the job's defaults with" : undefined;
    }
    for (const [step, name] of stepCommands(this.spec)) {
      // A host that lacks the command is refused elsewhere, for that reason.
      const command = commands.find((each) => each.name === name);
      const mismatch = command && this.#findStepMismatch(step, command, expected);
      if (mismatch) return mismatch;
    }
    return undefined;
  };

  #findStepMismatch(
    step: StepName,
    { name, params }: CommandInfo,
    expected: readonly ParamDefault[],
  ): string | undefined {
    const shown = new Map(expected.filter((entry) => entry.step === step).map(({ param, value }) => [param, value]));
    const isHidden = ({ name }: ParamInfo): boolean =>
      this.#secrets.some((entry) => entry.step === step && entry.param === name);
    const unsent = params.filter((param) => !isSent(step, param.name, this.spec.params));
    const listed = new Map(unsent.map((param) => [param.name, listedDefault(param, isHidden(param))]));
    const changed = [...listed.keys(), ...shown.keys()].find(
      (param) => JSON.stringify(listed.get(param)) !== JSON.stringify(shown.get(param)),
    );
    if (changed === undefined) return undefined;
    const values = `${describeValue(listed.get(changed))}, and the job has ${describeValue(shown.get(changed))}`;
    return `the default of ${quoted(changed)} in ${quoted(name)} is now ${values}`;
  }
}

/**
 * Asks all the hosts now, so that a changed default refuses the whole job before it starts. A host that does not answer
 * is compared when its turn comes.
 */
export async function requireSameDefaults(
  spec: JobSpec,
  hosts: readonly string[],
  { listings }: JobContext,
  advice: string,
): Promise<void> {
  if (spec.defaults === null) return;
  const { findMismatch } = new DefaultsVerifier(spec);
  const hostsByMismatch = new Map<string, string[]>();
  for (const { host, commands } of await orUnavailable(listings.get(hosts, { since: performance.now() }))) {
    const mismatch = commands && findMismatch(host, commands);
    if (!mismatch) continue;
    const changed = hostsByMismatch.get(mismatch) ?? [];
    changed.push(host);
    hostsByMismatch.set(mismatch, changed);
  }
  if (hostsByMismatch.size === 0) return;
  const named = [...hostsByMismatch].slice(0, MAX_NAMED_CHANGES);
  const lines = named.map(([mismatch, changed]) => `On ${describeHosts(changed)}, ${mismatch}.`);
  throw new ApiError('conflict', [...lines, advice].join('\n'));
}

import { createHash } from 'node:crypto';
import { KIB } from '../text/units.js';
import { cutInTheMiddle, HostOutput, type KeptOutput } from './host-output.js';
import type { HostEnding } from './read.js';
import { SecretMask } from './secret-mask.js';

/** Of each stream of each host. */
export const MAX_OUTPUT_BYTES = 64 * KIB;

export const NO_OUTPUT: KeptOutput = new HostOutput(0, []).finish();

/** How a host ended and what it wrote, without what differs between hosts that fared the same. */
export interface Answer {
  readonly ok: boolean;
  readonly outcome: string;
  /** The step that decided the outcome. */
  readonly step: string;
  readonly exit_code: number | null;
  readonly signal: string | null;
  readonly message: string | null;
  /** These two are the command's, whichever step decided. */
  readonly stdout: string;
  readonly stderr: string;
  /** What a step other than the command wrote as it failed. */
  readonly step_output: string;
  readonly truncated: boolean;
}

export function answerOf(ending: HostEnding, output: KeptOutput, secrets: readonly string[]): Answer {
  const { ok, outcome, step = 'command', exitCode = null, signal = null, message, stdout = '', stderr = '' } = ending;
  const masked = (text: string): string => new SecretMask(secrets).pass(text, true);
  const wholeStepOutput = masked(stdout + stderr);
  const stepOutput = cutInTheMiddle(wholeStepOutput, MAX_OUTPUT_BYTES);
  return {
    ok,
    outcome,
    step,
    exit_code: exitCode,
    signal,
    message: message === undefined ? null : masked(message),
    stdout: output.stdout,
    stderr: output.stderr,
    step_output: stepOutput,
    truncated: Boolean(ending.truncated) || output.isCut || stepOutput !== wholeStepOutput,
  };
}

/** Equal for hosts that belong in one group. `digest` is that of the command's whole output. */
export function identityOf({ stdout, stderr, ...rest }: Answer, digest: string): string {
  return createHash('sha256').update(digest).update(JSON.stringify(rest)).digest('base64').slice(0, 22);
}

export function outputSize({ stdout, stderr, step_output }: Answer): number {
  return Buffer.byteLength(stdout) + Buffer.byteLength(stderr) + Buffer.byteLength(step_output);
}

/** The same with at most about `maxBytes` of each output. */
export function cutAnswer(answer: Answer, maxBytes: number): Answer {
  const stdout = cutInTheMiddle(answer.stdout, maxBytes);
  const stderr = cutInTheMiddle(answer.stderr, maxBytes);
  const stepOutput = cutInTheMiddle(answer.step_output, maxBytes);
  const isWhole = stdout === answer.stdout && stderr === answer.stderr && stepOutput === answer.step_output;
  return isWhole ? answer : { ...answer, stdout, stderr, step_output: stepOutput, truncated: true };
}

import { createHash } from 'node:crypto';
import { KIB, MIB } from '../../shared/text/units.js';
import type { FinishedHost } from '../run/read.js';
import { cutInTheMiddle, HostOutput, type KeptOutput, widenCuts } from './host-output.js';
import { maxSecretBytes, SecretMask } from './secret-mask.js';

/** How much of a host's stdout is kept, and likewise of its stderr. */
export const MAX_KEPT_BYTES_PER_STREAM = 64 * KIB;

/** Once a job's answers take this much memory, each further answer keeps about 1 KiB of each output. */
const WHOLE_ANSWERS_BUDGET_BYTES = 8 * MIB;
/** Once a job's answers take this much memory, further answers keep no output. */
const SHORT_ANSWERS_BUDGET_BYTES = 12 * MIB;

export const NO_OUTPUT: KeptOutput = new HostOutput(0, []).finish();

/**
 * How a host ended and what it wrote. It has no host name, duration or request id, so that hosts can share one answer.
 */
export interface Answer {
  readonly ok: boolean;
  readonly outcome: string;
  /** The step that decided the outcome. */
  readonly step: string;
  readonly exit_code: number | null;
  readonly signal: string | null;
  readonly message: string | null;
  /** `stdout` and `stderr` are always the command's, whichever step decided the outcome. */
  readonly stdout: string;
  readonly stderr: string;
  /** What a step other than the command wrote as it failed. */
  readonly step_output: string;
  readonly truncated: boolean;
}

export function buildAnswer(finished: FinishedHost, output: KeptOutput, secrets: readonly string[]): Answer {
  const { ok, outcome, step = 'command', exitCode = null, signal = null, message, stdout = '', stderr = '' } = finished;
  const masked = (text: string): string => new SecretMask(secrets).pass(text, true);
  // The client may have cut the output in the middle of a secret, and the mask does not recognise a part of one.
  const margin = finished.truncated ? maxSecretBytes(secrets) : 0;
  const wholeStepOutput = widenCuts(masked(stdout + stderr), margin);
  const stepOutput = cutInTheMiddle(wholeStepOutput, MAX_KEPT_BYTES_PER_STREAM);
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
    truncated: Boolean(finished.truncated) || output.isCut || stepOutput !== wholeStepOutput,
  };
}

/**
 * Returns the same id for answers that are equal in every field. `digest` is the digest of the command's whole output.
 */
export function answerId({ stdout, stderr, ...rest }: Answer, digest: string): string {
  return createHash('sha256').update(digest).update(JSON.stringify(rest)).digest('base64').slice(0, 22);
}

/** Measures the output as JSON, where a control character takes six bytes. */
export function outputSize({ stdout, stderr, step_output }: Answer): number {
  return Buffer.byteLength(JSON.stringify([stdout, stderr, step_output]));
}

/** Returns the answer with each output cut to about `maxBytes`. */
export function cutAnswer(answer: Answer, maxBytes: number): Answer {
  const stdout = cutInTheMiddle(answer.stdout, maxBytes);
  const stderr = cutInTheMiddle(answer.stderr, maxBytes);
  const stepOutput = cutInTheMiddle(answer.step_output, maxBytes);
  const isWhole = stdout === answer.stdout && stderr === answer.stderr && stepOutput === answer.step_output;
  return isWhole ? answer : { ...answer, stdout, stderr, step_output: stepOutput, truncated: true };
}

/**
 * Cuts an answer to what the job may still keep, given that its other answers take `usedBytes`. Only output is cut, so
 * every host keeps its outcome.
 */
export function fitAnswer(answer: Answer, usedBytes: number): Answer {
  if (usedBytes < WHOLE_ANSWERS_BUDGET_BYTES) return answer;
  return cutAnswer(answer, usedBytes < SHORT_ANSWERS_BUDGET_BYTES ? KIB : 0);
}

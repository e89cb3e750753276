// The types that `DirectJob` and `ConsoleJob` share.
import type { Counts } from '../../console/api/replies.js';
import type { Answer } from '../../jobs/answers/answer.js';
import type { CommandInput } from '../../jobs/hosts/offered-command.js';
import type { JobState } from '../../jobs/states.js';
import type { CommandTool } from '../tools/command-tools.js';

/** A tool call whose input has been parsed, and whose host expression has been expanded. */
export interface ResolvedCall {
  readonly tool: CommandTool;
  readonly hosts: readonly string[];
  readonly input: CommandInput & { readonly args: readonly string[]; readonly stdin?: string | undefined };
  readonly reason: string | undefined;
  /** A warning about the host expression. */
  readonly warning: string | undefined;
}

/** Hosts that gave the same answer. */
export interface ReportGroup {
  readonly answer: Answer;
  /** The hosts, folded into one expression. */
  readonly hosts: string;
  readonly count: number;
}

/** Which groups to show. They are counted from 1. */
export interface GroupRange {
  readonly first: number;
  readonly max: number;
}

export interface JobStatus {
  readonly state: JobState;
  readonly counts: Counts;
  /** Why the job stopped, or anything else that the agent should know. */
  readonly message: string | undefined;
}

/** A job's status, with a range of its grouped answers. */
export interface JobReport extends JobStatus {
  readonly command: string;
  readonly isRead: boolean;
  readonly link: string | undefined;
  readonly approvedBy: string | undefined;
  /** The groups of the range that was asked for. */
  readonly groups: readonly ReportGroup[];
  readonly groupCount: number;
}

/** A job that has been accepted, and that runs in this process or in the console. */
export interface TrackedJob {
  /** The last known status. Reading it sends no request, so progress notifications can use it. */
  readonly status: JobStatus;
  /** Roughly how much memory the job holds. */
  readonly bytes: number;
  /**
   * Resolves when the job has ended or `signal` aborts. It also resolves when the job needs approval, unless
   * `waitsForApproval` is set.
   */
  wait(signal: AbortSignal, waitsForApproval: boolean): Promise<void>;
  report(range: GroupRange): Promise<JobReport>;
  /**
   * Ends a read. A change that runs in this process starts no more hosts, and a change in the console is left alone.
   */
  cancel(): void;
}

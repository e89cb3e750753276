import type { Counts } from '../../console/api/replies.js';
import type { Answer } from '../../jobs/answers/answer.js';
import type { CommandInput } from '../../jobs/hosts/offered-command.js';
import type { JobState } from '../../jobs/states.js';
import type { CommandTool } from '../tools/command-tools.js';

/** A tool's call, with its hosts worked out. */
export interface ResolvedCall {
  readonly tool: CommandTool;
  readonly hosts: readonly string[];
  readonly input: CommandInput & { readonly args: readonly string[]; readonly stdin?: string | undefined };
  readonly reason: string | undefined;
  /** About its hosts' expression. */
  readonly warning: string | undefined;
}

export interface ReportGroup {
  readonly answer: Answer;
  /** As one expression. */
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
  /** Why it stopped, or what else the agent should know. */
  readonly message: string | undefined;
}

export interface JobReport extends JobStatus {
  readonly command: string;
  readonly isRead: boolean;
  readonly link: string | undefined;
  readonly approvedBy: string | undefined;
  /** Those of the range. */
  readonly groups: readonly ReportGroup[];
  readonly groupCount: number;
}

/** Work that has been accepted, here or in the console. */
export interface TrackedJob {
  /** For the progress reports. It asks nobody. */
  readonly status: JobStatus;
  /** Roughly what it holds in memory. */
  readonly bytes: number;
  /** Resolves when it has ended, or at the signal. Unless `outlastsApproval`, a wait for approval counts as an end. */
  wait(signal: AbortSignal, waitsForApproval: boolean): Promise<void>;
  report(range: GroupRange): Promise<JobReport>;
  /** Ends what only reads, and starts no more hosts of a change that runs here. */
  cancel(): void;
}

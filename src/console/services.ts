import type { JobActions } from './jobs/actions/job-actions.js';
import type { JobContext } from './jobs/context.js';
import type { JobRunner } from './jobs/run/job-runner.js';
import type { JobStore } from './jobs/store/job-store.js';
import type { JobSubmitter } from './jobs/submit/submitter.js';
import type { Survey } from './survey.js';

/** The parts of the console that its routes use. */
export interface Services extends JobContext {
  readonly store: JobStore;
  readonly runner: JobRunner;
  readonly submitter: JobSubmitter;
  readonly actions: JobActions;
  readonly survey: Survey;
}

import type { Decisions } from './jobs/actions/job-actions.js';
import type { JobContext } from './jobs/context.js';
import type { JobRunner } from './jobs/run/job-runner.js';
import type { JobStore } from './jobs/store/job-store.js';
import type { Filing } from './jobs/submit/submitter.js';
import type { Survey } from './survey.js';

/** The console as its routes see it. */
export interface Services extends JobContext {
  readonly store: JobStore;
  readonly runner: JobRunner;
  readonly filing: Filing;
  readonly decisions: Decisions;
  readonly survey: Survey;
}

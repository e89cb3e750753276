import type { JobContext } from './jobs/context.js';
import type { Decisions } from './jobs/decisions.js';
import type { Filing } from './jobs/filing.js';
import type { JobRunner } from './jobs/job-runner.js';
import type { JobStore } from './jobs/job-store.js';
import type { Survey } from './survey.js';

/** The console as its routes see it. */
export interface Services extends JobContext {
  readonly store: JobStore;
  readonly runner: JobRunner;
  readonly filing: Filing;
  readonly decisions: Decisions;
  readonly survey: Survey;
}

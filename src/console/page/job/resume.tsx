import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { HELD_EVENT } from '../../../jobs/states.js';
import type { Counts, JobDetail } from '../../api/replies.js';
import type { ResumeRequest } from '../../api/requests.js';
import { counted, visible } from '../format.js';
import { Dialog } from '../parts/dialog.js';
import { Option, TextField } from '../parts/field.js';
import { Fact } from '../parts/job-facts.js';

interface ResumeProps {
  readonly job: JobDetail;
  readonly counts: Counts;
  readonly retries: boolean;
  readonly send: (body: ResumeRequest) => Promise<void>;
  readonly onClose: () => void;
}

/** Shows what a resume asks for beyond the job itself. */
export function AttemptFact({ job: { attempt } }: { job: JobDetail }): JSX.Element | null {
  if (attempt.number === 1) return null;
  const parts = [
    'go on with the hosts that are not done',
    attempt.retry.includes('failed') && 'run the failed ones again',
    attempt.retry.includes('unconfirmed') && 'run the unconfirmed ones again, where a step may then run twice',
    attempt.max_failures !== null && `allow ${attempt.max_failures} to fail`,
    attempt.exclude !== null && `leave out ${attempt.exclude}`,
    attempt.override_policy && 'override the policy, though hosts of other jobs may be down',
  ];
  return <Fact name={`Attempt ${attempt.number}`}>{parts.filter(Boolean).join('; ')}</Fact>;
}

/** A resume that does not allow for the hosts that have failed would stop again at once. */
function initialMaxFailures({ attempt, plan }: JobDetail, { failed }: Counts, retries: boolean): string {
  const mustAllowMore = !retries && plan !== null && failed > plan.max_failures && attempt.exclude === null;
  return mustAllowMore ? String(failed) : (attempt.max_failures ?? '');
}

export function ResumeDialog({ job, counts, retries, send, onClose }: ResumeProps): JSX.Element {
  const [retriesFailed, setRetriesFailed] = useState(retries);
  const [retriesUnconfirmed, setRetriesUnconfirmed] = useState(false);
  const [maxFailures, setMaxFailures] = useState(initialMaxFailures(job, counts, retries));
  const [exclude, setExclude] = useState(job.attempt.exclude ?? '');
  const [overridesPolicy, setOverridesPolicy] = useState(false);
  const [secrets, setSecrets] = useState<Record<string, string>>({});
  const plannedMaxFailures = String(job.plan?.max_failures ?? 0);
  // An empty field shows the planned limit, so the last attempt's own must not be carried over.
  const limitIfEmpty = job.attempt.max_failures === null ? undefined : plannedMaxFailures;
  const request: ResumeRequest = {
    retry: [...(retriesFailed ? ['failed' as const] : []), ...(retriesUnconfirmed ? ['unconfirmed' as const] : [])],
    max_failures: maxFailures.trim() || limitIfEmpty,
    exclude: exclude.trim(),
    override_policy: overridesPolicy,
    params: secrets,
  };
  const isRollout = job.rollout !== null;
  const isHeldBack = isRollout && counts.failed > 0 && !retriesFailed;
  const failuresHint = isHeldBack ? 'The failed hosts count towards this.' : undefined;
  const action = retriesFailed ? 'Retry' : 'Resume';
  return (
    <Dialog title={`${action} this job`} action={action} onAction={() => send(request)} onClose={onClose}>
      <p>
        Hosts that are done are left alone. The others {isRollout ? 'go on from their unfinished step' : 'are asked'}.
        {job.approved_by && ' It may need a new approval.'}
      </p>
      {counts.failed > 0 && (
        <Option isOn={retriesFailed} onChange={setRetriesFailed}>
          Run the {counted(counts.failed, 'failed host')} again
        </Option>
      )}
      {counts.unconfirmed > 0 && isRollout && (
        <Option isOn={retriesUnconfirmed} onChange={setRetriesUnconfirmed}>
          Run unconfirmed hosts again if they cannot tell what happened. <strong>A step may then run twice.</strong>
        </Option>
      )}
      {job.timeline.some(({ event }) => event === HELD_EVENT) && (
        <Option isOn={overridesPolicy} onChange={setOverridesPolicy}>
          Override the policy. <strong>More hosts may then be down than it allows.</strong>
        </Option>
      )}
      <div class="columns two">
        {isRollout && (
          <TextField
            label="Failures allowed"
            isOptional
            value={maxFailures}
            onInput={setMaxFailures}
            placeholder={plannedMaxFailures}
            hint={failuresHint}
          />
        )}
        <TextField
          label="Leave out"
          isOptional
          value={exclude}
          onInput={setExclude}
          hint="Hosts that get nothing more, such as web[03-04]."
        />
      </div>
      {job.secret_params.map((name) => (
        <TextField
          key={name}
          label={visible(name)}
          kind="secret"
          value={secrets[name] ?? ''}
          onInput={(value) => setSecrets({ ...secrets, [name]: value })}
          hint="Secrets are not stored, so give the same one again."
        />
      ))}
    </Dialog>
  );
}

import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { isActive } from '../../../jobs/states.js';
import type { Counts, JobDetail } from '../../api/replies.js';
import { callApi } from '../api.js';
import { counted, visible } from '../format.js';
import { useAction } from '../hooks.js';
import { Dialog } from '../parts/dialog.js';
import { TextField } from '../parts/field.js';
import { Fact, JobFacts } from '../parts/job-facts.js';
import { ErrorNotice, Notice } from '../parts/notices.js';
import { Link } from '../router.js';
import { AttemptFact, ResumeDialog } from './resume.js';

type DialogName = 'approve' | 'reject' | 'leave' | 'close' | 'resume' | 'retry';

interface ActionsProps {
  readonly job: JobDetail;
  readonly counts: Counts;
  readonly onDone: () => void;
}

interface DecisionProps {
  readonly job: JobDetail;
  readonly decision: 'approve' | 'reject';
  readonly send: (action: string, body: object) => Promise<void>;
  readonly onClose: () => void;
}

function DecisionDialog({ job, decision, send, onClose }: DecisionProps): JSX.Element {
  const [note, setNote] = useState('');
  // The decision applies to the job as it was shown when the dialog opened, even if it changes meanwhile.
  const [seen] = useState(job);
  const body = { attempt: seen.attempt.number, note: note || undefined };
  const approves = decision === 'approve';
  const title = `${approves ? 'Approve' : 'Reject'} what ${seen.attempt.asked_by} has asked for?`;
  return (
    <Dialog
      title={title}
      action={approves ? 'Approve and start' : 'Reject'}
      onAction={() => send(decision, body)}
      onClose={onClose}
    >
      <dl class="facts">
        <JobFacts work={seen} count={seen.counts.total} />
        <AttemptFact job={seen} />
        {seen.note && <Fact name="Why">{visible(seen.note)}</Fact>}
      </dl>
      {seen.timeline.map(
        ({ event, detail }) => event === 'warning' && <Notice tone="unconfirmed">{visible(detail ?? '')}</Notice>,
      )}
      <TextField label="Note" isOptional kind="prose" value={note} onInput={setNote} />
    </Dialog>
  );
}

export function Actions({ job, counts, onDone }: ActionsProps): JSX.Element {
  const [openDialog, setOpenDialog] = useState<DialogName>();
  const { error, run } = useAction();
  const send = (action: string, body: object): Promise<void> =>
    callApi(`/jobs/${job.id}/${action}`, { body }).then(onDone);
  const onClose = (): void => setOpenDialog(undefined);
  const button = (dialog: DialogName, text: string, kind?: string): JSX.Element => (
    <button type="button" class={kind} onClick={() => setOpenDialog(dialog)}>
      {text}
    </button>
  );
  const { may, state, stopping } = job;
  const hasUnfinished = counts.not_run + counts.unconfirmed > 0;
  return (
    <>
      <div class="buttons">
        {may.approve && button('approve', 'Approve…', 'primary')}
        {may.approve && button('reject', 'Reject…')}
        {may.stop && isActive(state) && !may.approve && !stopping && (
          <button type="button" onClick={() => run(() => send('stop', {}))}>
            {state === 'running' ? 'Stop' : 'Withdraw'}
          </button>
        )}
        {may.stop && stopping && button('leave', 'Stop at once…')}
        {may.resume && counts.failed > 0 && button('retry', 'Retry the failed…', 'primary')}
        {may.resume && hasUnfinished && button('resume', 'Resume…', counts.failed > 0 ? undefined : 'primary')}
        {may.stop && state === 'interrupted' && button('close', 'Close…')}
        {!isActive(state) && (
          <Link href={`/run?like=${job.id}`} class="button">
            Run again…
          </Link>
        )}
      </div>
      <ErrorNotice error={error} />
      {(openDialog === 'approve' || openDialog === 'reject') && (
        <DecisionDialog job={job} decision={openDialog} send={send} onClose={onClose} />
      )}
      {(openDialog === 'resume' || openDialog === 'retry') && (
        <ResumeDialog
          job={job}
          counts={counts}
          retries={openDialog === 'retry'}
          send={(body) => send('resume', body)}
          onClose={onClose}
        />
      )}
      {openDialog === 'close' && (
        <Dialog title="Close this job?" action="Close the job" onAction={() => send('stop', {})} onClose={onClose}>
          <p>
            It becomes stopped, and its hosts are sent nothing. A host that was halfway through its steps stays so.
            {job.approved_by && ' Its approval ends, so a later resume needs a new one.'}
          </p>
        </Dialog>
      )}
      {openDialog === 'leave' && (
        <Dialog
          title="Stop without waiting?"
          action="Stop at once"
          onAction={() => send('stop', { now: true })}
          onClose={onClose}
        >
          <p>
            What has been sent to {counted(counts.running, 'host')} goes on there, and no later step is sent. They are
            shown as unconfirmed, and a resume finds out how they ended.
          </p>
        </Dialog>
      )}
    </>
  );
}

import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { isActive } from '../../../jobs/states.js';
import type { Counts, JobDetail } from '../../api/replies.js';
import { ask } from '../api.js';
import { counted, visible } from '../format.js';
import { useAction } from '../hooks.js';
import { Dialog } from '../parts/dialog.js';
import { TextField } from '../parts/field.js';
import { ErrorNotice, Notice } from '../parts/notices.js';
import { Fact, WorkFacts } from '../parts/work.js';
import { Link } from '../router.js';
import { AttemptFact, ResumeDialog } from './resume.js';

type Question = 'approve' | 'reject' | 'leave' | 'close' | 'resume' | 'retry';

interface ActionsProps {
  readonly job: JobDetail;
  readonly counts: Counts;
  readonly onDone: () => void;
}

interface VerdictProps {
  readonly job: JobDetail;
  readonly verdict: 'approve' | 'reject';
  readonly send: (action: string, body: object) => Promise<void>;
  readonly onClose: () => void;
}

function VerdictDialog({ job, verdict, send, onClose }: VerdictProps): JSX.Element {
  const [note, setNote] = useState('');
  // The verdict is on what was shown when the dialog opened.
  const [seen] = useState(job);
  const body = { attempt: seen.attempt.number, note: note || undefined };
  const approves = verdict === 'approve';
  const title = `${approves ? 'Approve' : 'Reject'} what ${seen.attempt.asked_by} has asked for?`;
  return (
    <Dialog
      title={title}
      action={approves ? 'Approve and start' : 'Reject'}
      onAction={() => send(verdict, body)}
      onClose={onClose}
    >
      <dl class="facts">
        <WorkFacts work={seen} count={seen.counts.total} />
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
  const [question, setQuestion] = useState<Question>();
  const { error, run } = useAction();
  const send = (action: string, body: object): Promise<void> => ask(`/jobs/${job.id}/${action}`, { body }).then(onDone);
  const onClose = (): void => setQuestion(undefined);
  const button = (asks: Question, text: string, kind?: string): JSX.Element => (
    <button type="button" class={kind} onClick={() => setQuestion(asks)}>
      {text}
    </button>
  );
  const { may, state, stopping } = job;
  const hasRest = counts.not_run + counts.unconfirmed > 0;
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
        {may.resume && hasRest && button('resume', 'Resume…', counts.failed > 0 ? undefined : 'primary')}
        {may.stop && state === 'interrupted' && button('close', 'Close…')}
        {!isActive(state) && (
          <Link href={`/run?like=${job.id}`} class="button">
            Run again…
          </Link>
        )}
      </div>
      <ErrorNotice error={error} />
      {(question === 'approve' || question === 'reject') && (
        <VerdictDialog job={job} verdict={question} send={send} onClose={onClose} />
      )}
      {(question === 'resume' || question === 'retry') && (
        <ResumeDialog
          job={job}
          counts={counts}
          retries={question === 'retry'}
          send={(body) => send('resume', body)}
          onClose={onClose}
        />
      )}
      {question === 'close' && (
        <Dialog title="Close this job?" action="Close the job" onAction={() => send('stop', {})} onClose={onClose}>
          <p>
            It becomes stopped, and its hosts are sent nothing. A host that was halfway through its steps stays so.
            {job.approved_by && ' Its approval ends, so a later resume needs a new one.'}
          </p>
        </Dialog>
      )}
      {question === 'leave' && (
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

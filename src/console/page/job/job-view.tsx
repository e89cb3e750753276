import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { visibleLines } from '../../../shared/text/visible.js';
import type { JobDetail } from '../../api/replies.js';
import { callText, durationText, timeText, visible } from '../format.js';
import { useTitle } from '../hooks.js';
import { CommandLine, Fact, JobFacts } from '../parts/job-facts.js';
import { Empty, ErrorNotice, Loading, Notice } from '../parts/notices.js';
import { humanize, JobStateBadge } from '../parts/state.js';
import { Link } from '../router.js';
import { Actions } from './actions.js';
import { Answers } from './answers.js';
import { AttemptFact } from './resume.js';
import { Tiles } from './tiles.js';
import { useJob } from './use-job.js';

/** Explains what the job's state means, and what can be done about it. */
function StateNotice({ job }: { job: JobDetail }): JSX.Element | null {
  const { state, stopping, may, expires_at: expiresAt } = job;
  const message = visibleLines(job.message ?? '');
  if (state === 'awaiting_approval') {
    const who = may.approve
      ? 'It waits for your approval'
      : 'It waits for another user to approve it; send them this link';
    return <Notice tone="unconfirmed">{`${who}. The request expires at ${timeText(expiresAt ?? '')}.`}</Notice>;
  }
  if (stopping) return <Notice tone="unconfirmed">No more hosts start. Those under way are finishing.</Notice>;
  if (state === 'interrupted') {
    const promise = job.rollout ? 'finish it; nothing is run twice' : 'ask the remaining hosts';
    return (
      <Notice tone="unconfirmed">
        The console stopped while this ran. Resume it to {promise}. Close it to leave it as it is.
      </Notice>
    );
  }
  if (message === '') return null;
  const sentence =
    state === 'rejected' ? `It was rejected: ${message}` : message.replace(/^./, (first) => first.toUpperCase());
  return <Notice tone={state === 'failed' ? 'failed' : 'not_run'}>{sentence}</Notice>;
}

function byline({ requested_by, approved_by, created_at, started_at, ended_at, attempt }: JobDetail): string {
  const tookMs =
    started_at && ended_at && attempt.number === 1 ? Date.parse(ended_at) - Date.parse(started_at) : undefined;
  const parts = [
    `Asked by ${requested_by} at ${timeText(created_at)}`,
    approved_by && `approved by ${approved_by}`,
    tookMs !== undefined && `took ${durationText(tookMs)}`,
  ];
  return parts.filter(Boolean).join(' · ');
}

function Timeline({ job }: { job: JobDetail }): JSX.Element {
  return (
    <section class="card">
      <header>
        <h2>What happened</h2>
      </header>
      <ol class="timeline padded">
        {job.timeline.map(({ time, event, user, detail }) => (
          <li>
            <time class="muted" dateTime={time}>
              {timeText(time)}
            </time>
            <span>
              {humanize(event)}
              {user && ` by ${user}`}
              {detail && <span class="muted">: {visible(detail)}</span>}
            </span>
          </li>
        ))}
      </ol>
    </section>
  );
}

export function JobView({ id }: { id: string }): JSX.Element {
  const { job, counts, tiles, error, refresh } = useJob(id);
  const [host, setHost] = useState<string>();
  useTitle(job ? `${humanize(job.state)}: ${job.command}` : 'Job');
  if (error?.status === 404) {
    return (
      <>
        <h1>No such job</h1>
        <Empty>
          It is not yours to see, or it has left the history. Look for it in the <Link href="/jobs">History</Link>.
        </Empty>
      </>
    );
  }
  if (!job || !counts) return error ? <ErrorNotice error={error} /> : <Loading what="Opening the job…" />;
  return (
    <>
      <div class="heading">
        <div class="grow">
          <div class="title">
            <h1 class="code">{visible(callText(job), 120)}</h1>
            <span role="status">
              <JobStateBadge state={job.state} />
            </span>
          </div>
          <p class="muted">{byline(job)}</p>
        </div>
        <Actions job={job} counts={counts} onDone={refresh} />
      </div>
      {error && <Notice tone="failed">This is no longer live, and the page keeps trying. {error.message}</Notice>}
      <StateNotice job={job} />
      <div class="job">
        <div class="stack">
          <Tiles tiles={tiles} counts={counts} chosen={host} onChoose={setHost} />
          <Answers job={job} counts={counts} tiles={tiles} host={host} onAll={() => setHost(undefined)} />
        </div>
        <div class="stack">
          <section class="card">
            <header>
              <h2>What runs</h2>
            </header>
            <div class="stack padded">
              <dl class="facts">
                <JobFacts work={job} count={counts.total} />
                <AttemptFact job={job} />
                {job.note && <Fact name="Why">{visible(job.note)}</Fact>}
              </dl>
              <CommandLine line={job.command_line} />
            </div>
          </section>
          <Timeline job={job} />
        </div>
      </div>
    </>
  );
}

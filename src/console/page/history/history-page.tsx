import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { JOB_STATES } from '../../../jobs/states.js';
import type { JobPage, JobSummary } from '../../api/replies.js';
import { query } from '../api.js';
import { BASE } from '../base.js';
import { callText, timeText, visible } from '../format.js';
import { useApi, useTitle } from '../hooks.js';
import { ChoiceField, TextField } from '../parts/field.js';
import { Empty, ErrorNotice, Loading } from '../parts/notices.js';
import { CountBar, countsText, humanize, JobStateBadge } from '../parts/state.js';
import { Link } from '../router.js';

const FILTERS = ['command', 'host', 'user', 'state', 'before'] as const;
const STATE_CHOICES = [['', 'any'] as const, ...JOB_STATES.map((state) => [state, humanize(state)] as const)];

type Filters = Record<(typeof FILTERS)[number], string>;

function JobRow({ job }: { job: JobSummary }): JSX.Element {
  return (
    <tr>
      <td>
        <JobStateBadge state={job.state} />
      </td>
      <th scope="row" class="code">
        <Link href={`/jobs/${job.id}`}>{visible(callText(job), 100)}</Link>
      </th>
      <td class="code">{visible(job.hosts, 60)}</td>
      <td class="result">
        {countsText(job.counts)}
        <CountBar counts={job.counts} />
      </td>
      <td>
        {job.requested_by}
        {job.approved_by && <span class="muted">, approved by {job.approved_by}</span>}
      </td>
      <td class="muted">
        <time dateTime={job.created_at}>{timeText(job.created_at)}</time>
      </td>
    </tr>
  );
}

function JobTable({ jobs }: { jobs: readonly JobSummary[] }): JSX.Element {
  return (
    <div class="card">
      <table class="history" aria-label="Jobs">
        <thead>
          <tr>
            {['State', 'Command', 'Hosts', 'Result', 'Asked by', 'When'].map((name) => (
              <th key={name} scope="col">
                {name}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {jobs.map((job) => (
            <JobRow key={job.id} job={job} />
          ))}
        </tbody>
      </table>
    </div>
  );
}

/** The API matches whole names, but a person types part of a name, so the text is wrapped in wildcards. */
function asPattern(text: string): string {
  return text.trim() === '' ? '' : `*${text.trim()}*`;
}

export function HistoryPage({ given }: { given: URLSearchParams }): JSX.Element {
  const [filters, setFilters] = useState(
    Object.fromEntries(FILTERS.map((name) => [name, given.get(name) ?? ''])) as Filters,
  );
  const path = `/jobs${query({ ...filters, command: asPattern(filters.command), host: filters.host.trim(), user: filters.user.trim() })}`;
  const { data, error } = useApi<JobPage>(path, { delayMs: 100, pollMs: () => 3000 });
  useTitle('History');
  const bindField = (name: keyof Filters): { value: string; onInput(value: string): void } => ({
    value: filters[name],
    onInput(value) {
      const changed = { ...filters, before: '', [name]: value };
      history.replaceState(null, '', `${BASE}/jobs${query(changed)}`);
      setFilters(changed);
    },
  });
  const isFiltered = Object.values(filters).some(Boolean);
  return (
    <>
      <div class="heading">
        <h1>History</h1>
      </div>
      <search class="columns filters">
        <TextField label="Command" {...bindField('command')} />
        <TextField label="Host" {...bindField('host')} placeholder="web1, web* or @web" />
        <TextField label="User" {...bindField('user')} />
        <ChoiceField label="State" {...bindField('state')} choices={STATE_CHOICES} />
      </search>
      <ErrorNotice error={error} />
      {!data && !error && <Loading what="Reading the history…" />}
      {data && data.jobs.length > 0 && <JobTable jobs={data.jobs} />}
      {data?.jobs.length === 0 && isFiltered && <Empty>No job fits. Clear a filter to see more.</Empty>}
      {data?.jobs.length === 0 && !isFiltered && (
        <Empty>
          There are no jobs yet. <Link href="/run">Run a command</Link>, and it is kept here.
        </Empty>
      )}
      <div class="buttons">
        {filters.before && (
          <Link href={`/jobs${query({ ...filters, before: '' })}`} class="button">
            Newest jobs
          </Link>
        )}
        {data?.next && (
          <Link href={`/jobs${query({ ...filters, before: data.next })}`} class="button">
            Older jobs
          </Link>
        )}
      </div>
    </>
  );
}

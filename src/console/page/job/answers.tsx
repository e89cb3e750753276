import type { JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { Counts, DiffLine, Group, GroupPage, JobDetail, Tile } from '../../api/replies.js';
import { query } from '../api.js';
import { counted, visible } from '../format.js';
import { useApi } from '../hooks.js';
import { LongText } from '../parts/job-facts.js';
import { Empty, ErrorNotice, Loading } from '../parts/notices.js';
import { Coloured, Output } from '../parts/output.js';
import { OutcomeLabel } from '../parts/state.js';

const PAGE_SIZE = 20;
const MAX_LIVE_GROUPS = 6;
const MAX_DIFF_LINES = 60;
const REFRESH_MS = 700;
const DIFF_MARKS = { same: ' ', removed: '-', added: '+', gap: '⋯' };

function Differences({ lines, reference }: { lines: readonly DiffLine[]; reference: string }): JSX.Element {
  return (
    <div class="pane">
      <div class="pane-label">- only on {visible(reference, 80)} · + only here</div>
      <pre>
        {lines.map(({ kind, text }) => (
          <span class={`diff ${kind}`}>
            {DIFF_MARKS[kind]} <Coloured text={text} />
          </span>
        ))}
      </pre>
    </div>
  );
}

function describeCause({ message, signal, exit_code: exitCode }: Group): string {
  if (message) return visible(message);
  if (signal) return `signal ${visible(signal, 20)}`;
  return exitCode ? `exit code ${exitCode}` : '';
}

/** Two groups can look equal, because hosts are grouped by all their bytes, including any that are cut or not text. */
function looksLikeAnother({ id, stdout, stderr, outcome, truncated }: Group, all: readonly Group[]): boolean {
  const hidesBytes = truncated || (stdout + stderr).includes('\ufffd');
  const isTwin = (other: Group): boolean =>
    other.id !== id && other.stdout === stdout && other.stderr === stderr && other.outcome === outcome;
  return hidesBytes && all.some(isTwin);
}

function GroupCard({ group, all, reference }: { group: Group; all: readonly Group[]; reference: string }): JSX.Element {
  const { differences, stdout, stderr, step_output: stepOutput } = group;
  // By default a failure is shown whole, and a success is shown as its differences from the largest group.
  const [showsDifferences, setShowsDifferences] = useState<boolean>();
  const isDiff = differences !== null && (showsDifferences ?? (group.ok && differences.length <= MAX_DIFF_LINES));
  const hasSeveral = [stdout, stderr, stepOutput].filter(Boolean).length > 1;
  return (
    <section class="card answer">
      <header>
        <OutcomeLabel outcome={group.outcome} step={group.step} />
        <h3>
          <LongText text={group.hosts} />
        </h3>
        <span class="muted grow">
          {[counted(group.count, 'host'), describeCause(group), group.truncated && 'output is cut']
            .filter(Boolean)
            .join(' · ')}
          {looksLikeAnother(group, all) && ' · differs from another only in bytes that are cut or are not text'}
          {group.ok && !stdout && !stderr && ' · no output'}
        </span>
        {differences && (
          <button type="button" class="small" onClick={() => setShowsDifferences(!isDiff)}>
            {isDiff ? 'Show the whole output' : 'Show differences'}
          </button>
        )}
      </header>
      {isDiff && <Differences lines={differences} reference={reference} />}
      {!isDiff && <Output text={stdout} label={hasSeveral ? 'stdout' : undefined} />}
      {!isDiff && <Output text={stderr} label="stderr" />}
      <Output text={stepOutput} label={group.step} />
    </section>
  );
}

/** Shows the latest output of the running hosts, grouped by what they have written. */
function LiveOutput({ tiles }: { tiles: readonly Tile[] }): JSX.Element {
  const hostsByTail = new Map<string, string[]>();
  for (const { host, tail } of tiles) if (tail) hostsByTail.set(tail, [...(hostsByTail.get(tail) ?? []), host]);
  const groups = [...hostsByTail];
  return (
    <>
      {groups.slice(0, MAX_LIVE_GROUPS).map(([tail, hosts]) => (
        <section key={hosts[0]} class="card answer">
          <header>
            <OutcomeLabel outcome="running" />
            <h3>
              <LongText text={hosts.join(', ')} />
            </h3>
            <span class="muted">latest output</span>
          </header>
          <div class="pane">
            <pre>
              <Coloured
                text={tail
                  .trimEnd()
                  .split(/\r\n?|\n/)
                  .slice(-12)
                  .join('\n')}
              />
            </pre>
          </div>
        </section>
      ))}
      {groups.length > MAX_LIVE_GROUPS && <Empty>More hosts are writing. Press a tile to follow one.</Empty>}
    </>
  );
}

/** Follows a value, but changes at most once in `ms`. */
function useThrottled<Value>(value: Value, ms: number): Value {
  const [throttled, setThrottled] = useState(value);
  const changedAt = useRef(0);
  useEffect(() => {
    const take = (): void => {
      changedAt.current = performance.now();
      setThrottled(value);
    };
    const timer = setTimeout(take, changedAt.current + ms - performance.now());
    return () => clearTimeout(timer);
  }, [value, ms]);
  return throttled;
}

function emptyText({ state }: JobDetail, host: string | undefined): string {
  if (state === 'awaiting_approval') return 'Nothing has been sent. Output appears here once the job is approved.';
  return `${host ?? 'No host'} has ${host ? 'not ' : ''}answered yet. Output appears here as it is written.`;
}

interface AnswersProps {
  readonly job: JobDetail;
  readonly counts: Counts;
  readonly tiles: ReadonlyMap<string, Tile>;
  /** If this is given, only this host's output is shown. */
  readonly host: string | undefined;
  readonly onAll: () => void;
}

export function Answers({ job, counts, tiles, host, onAll }: AnswersProps): JSX.Element {
  const [offset, setOffset] = useState(0);
  const version = useThrottled(JSON.stringify([counts, job.timeline.length]), REFRESH_MS);
  const path = `/jobs/${job.id}/groups${query(host ? { host } : { offset, limit: PAGE_SIZE })}`;
  const { data, error, isStale } = useApi<GroupPage>(path, { version });
  const writing = [...tiles.values()].filter((tile) => tile.tail && (!host || tile.host === host));
  const page = isStale ? undefined : data;
  const isPaged = !host && page !== undefined && (offset > 0 || page.total > PAGE_SIZE);
  return (
    <>
      <div class="heading">
        <h2>{host ? `Output of ${host}` : 'Output'}</h2>
        <span class="muted grow">
          {!host && page && page.total > 1 && `${page.total.toLocaleString('en')} different results`}
        </span>
        {host && (
          <button type="button" class="small" onClick={onAll}>
            Show all hosts
          </button>
        )}
      </div>
      {error?.status !== 0 && <ErrorNotice error={error} />}
      <LiveOutput tiles={writing} />
      {!page && !error && <Loading what="Reading the output…" />}
      {page?.total === 0 && writing.length === 0 && <Empty>{emptyText(job, host)}</Empty>}
      {page?.groups.map((group) => (
        <GroupCard key={group.id} group={group} all={page.groups} reference={page.compared_with?.hosts ?? ''} />
      ))}
      {isPaged && (
        <div class="buttons">
          <button type="button" disabled={offset === 0} onClick={() => setOffset(offset - PAGE_SIZE)}>
            Previous answers
          </button>
          <button
            type="button"
            disabled={offset + PAGE_SIZE >= page.total}
            onClick={() => setOffset(offset + PAGE_SIZE)}
          >
            Next answers
          </button>
        </div>
      )}
    </>
  );
}

import { useEffect, useState } from 'preact/hooks';
import { isActive } from '../../../jobs/states.js';
import type { Counts, HostsEvent, JobDetail, Tile } from '../../api/replies.js';
import { asRequestError, callApi, followEvents, type RequestError } from '../api.js';
import { isRetryable, pause } from '../hooks.js';

const RECONNECT_MS = 1000;
const POLL_MS = 3000;

export interface LiveJob {
  readonly job?: JobDetail | undefined;
  readonly counts?: Counts | undefined;
  readonly tiles: ReadonlyMap<string, Tile>;
  readonly error?: RequestError | undefined;
}

type Update = (change: (live: LiveJob) => Partial<LiveJob>) => void;

function withTiles(tiles: LiveJob['tiles'], changed: readonly Tile[]): LiveJob['tiles'] {
  const all = new Map(tiles);
  for (const tile of changed) all.set(tile.host, tile);
  return all;
}

/** A browser has only six connections to a server, so a tab that is hidden closes its stream. */
async function followWhileVisible(id: string, signal: AbortSignal, update: Update): Promise<JobDetail | undefined> {
  const stream = new AbortController();
  const closeStream = (): void => stream.abort();
  signal.addEventListener('abort', closeStream, { signal: stream.signal });
  document.addEventListener('visibilitychange', () => document.hidden && closeStream(), { signal: stream.signal });
  let latest: JobDetail | undefined;
  const onEvent = (name: string, data: unknown): void => {
    if (name === 'job') {
      const job = data as JobDetail;
      latest = job;
      update(() => ({ job, counts: job.counts, error: undefined }));
    } else if (name === 'hosts') {
      const { counts, hosts } = data as HostsEvent;
      update(({ tiles }) => ({ counts, tiles: withTiles(tiles, hosts) }));
    }
  };
  try {
    await followEvents(`/jobs/${id}/events`, stream.signal, onEvent);
    return latest;
  } catch (error) {
    if (stream.signal.aborted) return undefined;
    throw error;
  } finally {
    closeStream();
  }
}

/** A job that has ended has no event stream, so it is polled in case somebody else resumes it. */
async function waitForChange({ id, timeline }: JobDetail, signal: AbortSignal): Promise<void> {
  for (;;) {
    await pause(POLL_MS, signal);
    const now = await callApi<JobDetail>(`/jobs/${id}?results=none`, { signal });
    if (now.timeline.length !== timeline.length) return;
  }
}

async function keepFollowing(id: string, signal: AbortSignal, update: Update): Promise<void> {
  while (!signal.aborted) {
    try {
      const job = await followWhileVisible(id, signal, update);
      await (job && !isActive(job.state) ? waitForChange(job, signal) : pause(RECONNECT_MS, signal));
    } catch (thrown) {
      if (signal.aborted) return;
      const error = asRequestError(thrown);
      update(() => ({ error }));
      if (!isRetryable(error)) return;
      await pause(RECONNECT_MS, signal);
    }
  }
}

/** Follows a job as it changes. Call `refresh` after an action, so that its effect shows at once. */
export function useJob(id: string): LiveJob & { refresh(): void } {
  const [live, setLive] = useState<LiveJob>({ tiles: new Map() });
  const [round, setRound] = useState(0);
  useEffect(() => {
    const controller = new AbortController();
    void keepFollowing(id, controller.signal, (change) => setLive((earlier) => ({ ...earlier, ...change(earlier) })));
    return () => controller.abort();
  }, [id, round]);
  return { ...live, refresh: () => setRound((earlier) => earlier + 1) };
}

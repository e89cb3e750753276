import { useEffect, useState } from 'preact/hooks';
import { isActive } from '../../../jobs/states.js';
import type { Counts, HostsEvent, JobDetail, Tile } from '../../api/replies.js';
import { ask, asRequestError, follow, type RequestError } from '../api.js';
import { mayPass, pause } from '../hooks.js';

const RECONNECT_MS = 1000;
const LOOK_AGAIN_MS = 3000;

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

/** A browser has only six connections to a server, so a tab that cannot be seen lets go of its stream. */
async function followWhileSeen(id: string, signal: AbortSignal, update: Update): Promise<JobDetail | undefined> {
  const seen = new AbortController();
  const hide = (): void => seen.abort();
  signal.addEventListener('abort', hide, { signal: seen.signal });
  document.addEventListener('visibilitychange', () => document.hidden && hide(), { signal: seen.signal });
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
    await follow(`/jobs/${id}/events`, seen.signal, onEvent);
    return latest;
  } catch (error) {
    if (seen.signal.aborted) return undefined;
    throw error;
  } finally {
    hide();
  }
}

/** A job that is over has no stream, and somebody else may resume it. */
async function waitForChange({ id, timeline }: JobDetail, signal: AbortSignal): Promise<void> {
  for (;;) {
    await pause(LOOK_AGAIN_MS, signal);
    const now = await ask<JobDetail>(`/jobs/${id}?results=none`, { signal });
    if (now.timeline.length !== timeline.length) return;
  }
}

async function keepFollowing(id: string, signal: AbortSignal, update: Update): Promise<void> {
  while (!signal.aborted) {
    try {
      const job = await followWhileSeen(id, signal, update);
      await (job && !isActive(job.state) ? waitForChange(job, signal) : pause(RECONNECT_MS, signal));
    } catch (thrown) {
      if (signal.aborted) return;
      const error = asRequestError(thrown);
      update(() => ({ error }));
      if (!mayPass(error)) return;
      await pause(RECONNECT_MS, signal);
    }
  }
}

/** The job as it is now. `refresh` is for after an action. */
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

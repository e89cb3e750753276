import { useEffect, useState } from 'preact/hooks';
import { asRequestError, callApi, type RequestError } from './api.js';

const RETRY_MS = 3000;

export interface Loaded<Reply> {
  /** The latest reply. While `isStale`, it is the reply to an earlier request. */
  readonly data: Reply | undefined;
  readonly error: RequestError | undefined;
  readonly isStale: boolean;
}

interface LoadOptions<Reply> {
  readonly body?: unknown;
  /** A request that is replaced within this time is never sent. */
  readonly delayMs?: number;
  /** How long after a reply to ask again, if at all. */
  readonly pollMs?: (reply: Reply) => number | undefined;
  /** The request is sent again when this value changes. */
  readonly version?: unknown;
}

/** Resolves after `ms`, and not before the page can be seen. */
export async function pause(ms: number, signal: AbortSignal): Promise<void> {
  await new Promise((resolve) => setTimeout(resolve, ms));
  if (!document.hidden || signal.aborted) return;
  await new Promise((resolve) => document.addEventListener('visibilitychange', resolve, { once: true, signal }));
}

/** Whether the same request may succeed later. A refusal would only be repeated. */
export function isRetryable({ status }: RequestError): boolean {
  return status === 0 || status === 429 || status >= 500;
}

/** Loads a reply from the API, and keeps it up to date. With no `path`, no request is sent. */
export function useApi<Reply>(path: string | undefined, options: LoadOptions<Reply> = {}): Loaded<Reply> {
  const { body, delayMs = 0, pollMs, version } = options;
  const key = JSON.stringify([path, body]);
  const [state, setState] = useState<{ key?: string; data?: Reply | undefined; error?: RequestError }>({});
  useEffect(() => {
    if (path === undefined) return undefined;
    const controller = new AbortController();
    const { signal } = controller;
    const fetchOnce = async (): Promise<number | undefined> => {
      try {
        const data = await callApi<Reply>(path, { body, signal });
        if (!signal.aborted) setState({ key, data });
        return pollMs?.(data);
      } catch (thrown) {
        const error = asRequestError(thrown);
        if (!signal.aborted) setState(({ data }) => ({ key, data, error }));
        return isRetryable(error) ? RETRY_MS : undefined;
      }
    };
    const poll = async (): Promise<void> => {
      for (let waitMs: number | undefined = delayMs; waitMs !== undefined; waitMs = await fetchOnce()) {
        if (waitMs > 0) await pause(waitMs, signal);
        if (signal.aborted) return;
      }
    };
    void poll();
    return () => controller.abort();
  }, [key, version]);
  const isStale = state.key !== key;
  return { data: path === undefined ? undefined : state.data, error: isStale ? undefined : state.error, isStale };
}

/** Runs a button's action, one at a time, and keeps its error. */
export function useAction(): {
  isBusy: boolean;
  error: RequestError | undefined;
  run(work: () => Promise<unknown>): void;
} {
  const [state, setState] = useState<{ isBusy: boolean; error?: RequestError }>({ isBusy: false });
  const run = (work: () => Promise<unknown>): void => {
    if (state.isBusy) return;
    setState({ isBusy: true });
    work().then(
      () => setState({ isBusy: false }),
      (error: unknown) => setState({ isBusy: false, error: asRequestError(error) }),
    );
  };
  return { isBusy: state.isBusy, error: state.error, run };
}

export function useTitle(title: string): void {
  useEffect(() => {
    document.title = `${title} · Foca`;
  }, [title]);
}

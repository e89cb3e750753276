import { useEffect, useState } from 'preact/hooks';
import { ask, asRequestError, type RequestError } from './api.js';

const RETRY_MS = 3000;

export interface Loaded<Reply> {
  /** The latest that came, which is for an earlier request while `isStale`. */
  readonly data: Reply | undefined;
  readonly error: RequestError | undefined;
  readonly isStale: boolean;
}

interface LoadOptions<Reply> {
  readonly body?: unknown;
  /** A request that is replaced within this time is never sent. */
  readonly delayMs?: number;
  /** How long after a reply to ask again, if at all. */
  readonly againMs?: (reply: Reply) => number | undefined;
  /** It asks again when this changes. */
  readonly version?: unknown;
}

/** Resolves after `ms`, and not before the page can be seen. */
export async function pause(ms: number, signal: AbortSignal): Promise<void> {
  await new Promise((resolve) => setTimeout(resolve, ms));
  if (!document.hidden || signal.aborted) return;
  await new Promise((resolve) => document.addEventListener('visibilitychange', resolve, { once: true, signal }));
}

/** A refusal would only be repeated. */
export function mayPass({ status }: RequestError): boolean {
  return status === 0 || status === 429 || status >= 500;
}

/** With no `path`, nothing is asked. */
export function useApi<Reply>(path: string | undefined, options: LoadOptions<Reply> = {}): Loaded<Reply> {
  const { body, delayMs = 0, againMs, version } = options;
  const key = JSON.stringify([path, body]);
  const [state, setState] = useState<{ key?: string; data?: Reply | undefined; error?: RequestError }>({});
  useEffect(() => {
    if (path === undefined) return undefined;
    const controller = new AbortController();
    const { signal } = controller;
    const askOnce = async (): Promise<number | undefined> => {
      try {
        const data = await ask<Reply>(path, { body, signal });
        if (!signal.aborted) setState({ key, data });
        return againMs?.(data);
      } catch (thrown) {
        const error = asRequestError(thrown);
        if (!signal.aborted) setState(({ data }) => ({ key, data, error }));
        return mayPass(error) ? RETRY_MS : undefined;
      }
    };
    const keepAsking = async (): Promise<void> => {
      for (let waitMs: number | undefined = delayMs; waitMs !== undefined; waitMs = await askOnce()) {
        if (waitMs > 0) await pause(waitMs, signal);
        if (signal.aborted) return;
      }
    };
    void keepAsking();
    return () => controller.abort();
  }, [key, version]);
  const isStale = state.key !== key;
  return { data: path === undefined ? undefined : state.data, error: isStale ? undefined : state.error, isStale };
}

/** For a button: runs one request at a time, and keeps its refusal. */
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

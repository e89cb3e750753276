// Decides where an accepted call's result comes from. This is the only file that makes an `Execution`.
import type { Refusal } from '../../shared/protocol/outcome.js';
import type { Command, Invocation } from '../command/command.js';
import { LiveReply } from '../reply/live.js';
import type { Result } from '../run/result.js';
import { fingerprint } from '../store/fingerprint.js';
import type { KeyedRun } from '../store/keyed-run.js';
import type { AdmittedCall } from './admit.js';
import { isStillAllowed, OutdatedByReload } from './after-reload.js';
import { Execution, type ExecutionSpec } from './execution.js';
import type { KeyedRequest, RunKey } from './idempotency.js';
import type { Refund } from './rate-limit.js';
import type { Upload } from './upload.js';

/** What a call has when it has passed every check. */
interface AcceptedCall {
  readonly invocation: Invocation;
  readonly keyed: KeyedRequest | undefined;
  readonly upload: Upload | undefined;
}

export type ResultSource =
  /** A result from the cache. */
  | { readonly kind: 'cached'; readonly result: Result }
  /** An execution that another call has started for the cache. */
  | { readonly kind: 'joined'; readonly execution: Execution }
  /** An execution that this call has started for the cache. Other calls may join it. */
  | { readonly kind: 'shared'; readonly execution: Execution }
  /** An execution that serves this call alone. */
  | { readonly kind: 'private'; readonly execution: Execution; readonly live: LiveReply | undefined }
  /** A run with a key, which this call has started or joined. */
  | { readonly kind: 'keyed'; readonly runKey: RunKey; readonly run: KeyedRun; readonly live: LiveReply | undefined };

export function reuseOrStart(admitted: AdmittedCall, accepted: AcceptedCall, refund: Refund): ResultSource {
  const { state, config, call, caller } = admitted;
  const { invocation, keyed } = accepted;
  const { command } = invocation;

  if (keyed) {
    const live = keyed.wantsAsync ? undefined : createLiveReply(admitted, command);
    const { key, requestFingerprint: request } = keyed;
    const run = state.runs.add({ caller: caller.key, key, invocation, request, requestId: call.id }, (recorder) =>
      startExecution(admitted, accepted, refund, { sink: live, isKeyed: true, recorder }),
    );
    return { kind: 'keyed', runKey: keyed, run, live };
  }

  if (command.cacheMs) {
    const cacheKey = fingerprint(invocation);
    const result = config.cache.get(cacheKey);
    if (result) return { kind: 'cached', result };
    const inFlight = config.cache.inFlight(cacheKey);
    if (inFlight) return { kind: 'joined', execution: inFlight };
    const execution = startExecution(admitted, accepted, refund, {});
    config.cache.track(cacheKey, execution, command.cacheMs);
    return { kind: 'shared', execution };
  }

  const live = createLiveReply(admitted, command);
  return { kind: 'private', execution: startExecution(admitted, accepted, refund, { sink: live }), live };
}

function createLiveReply({ call }: AdmittedCall, command: Command): LiveReply | undefined {
  const isStreamed = call.format === 'ndjson' || (call.format === 'plain' && command.stream);
  return isStreamed ? new LiveReply(call) : undefined;
}

/** Puts a new execution in the queue, and arranges the bookkeeping at its end. Throws when the queue is full. */
function startExecution(
  admitted: AdmittedCall,
  { invocation, upload }: AcceptedCall,
  refund: Refund,
  { sink, isKeyed = false, recorder }: Partial<Pick<ExecutionSpec, 'sink' | 'isKeyed' | 'recorder'>>,
): Execution {
  const { state, call } = admitted;
  const refusalAfterReload = (): Refusal | undefined =>
    isStillAllowed(admitted, invocation.command) ? undefined : new OutdatedByReload();
  const execution = new Execution(state, { call, invocation, sink, isKeyed, recorder, refusalAfterReload });
  const releaseUpload = upload?.handOver();
  state.executions.add(execution);

  /** There is no result if the execution was refused. */
  const onEnd = (result?: Result): void => {
    state.executions.delete(execution);
    releaseUpload?.();
    if (result && result.durationMs > 0) state.metrics.executed(result);
    // With `respond-async` the call has returned by now, so the refund cannot be left to it.
    const hasUsedNothing = !result || (result.outcome === 'cancelled' && result.durationMs === 0);
    if (hasUsedNothing) refund();
  };
  execution.result.then(onEnd, () => onEnd());
  return execution;
}
